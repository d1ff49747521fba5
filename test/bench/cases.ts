import {
  franzGo,
  kafkajs,
  noCryptography,
  reseal,
  resealLive,
  resealOnCores,
  resealTwoWorkers,
  resealWithTelemetry,
  streams,
} from './contenders.ts'
import { LIVE_RATE, loadBacklog, type Workload } from './job.ts'
import { drain, drainWithStall, idle, live, migrateThenVerify, type Trial } from './trials.ts'

export interface Case {
  readonly title: string
  readonly workload: Workload
  /** The first is the one that ratios are given for. */
  readonly trials: readonly Trial[]
  readonly rounds?: number
}

const BASE: Workload = {
  records: 600_000,
  size: 1024,
  scheme: 'node-createcipher',
  encoding: 'base64',
  compression: 'none',
  envelope: 'aes-256-gcm',
}

const AGAINST_STREAMS = [drain(reseal), drain(streams(1000))]

const AGAINST_GO = [drain(reseal), drain(franzGo())]

function variant(title: string, changes: Partial<Workload>, trials = AGAINST_STREAMS, rounds?: number): Case {
  return { title, workload: { ...BASE, ...changes }, trials, rounds }
}

/** The same field in JSON, as the peer of a case in another format. It needs an input of its own. */
const SAME_IN_JSON: Trial = {
  backlogs: 0,
  async run(round) {
    const workload = { ...round.workload, format: undefined }
    const backlog = await loadBacklog(round.bench, workload)
    return drain({ ...reseal, name: 'Reseal, in JSON' }).run({ ...round, workload, backlog })
  },
}

export const CASES: Record<string, Case> = {
  go: variant('1 KiB, against Go', { records: 2_000_000 }, [...AGAINST_GO, drain(resealTwoWorkers)]),
  'go-256b': variant('256 B, against Go', { records: 3_000_000, size: 256 }, AGAINST_GO),
  'go-30ms': variant('1 KiB, 30 ms from the broker', { records: 400_000, roundTripMs: 30 }, AGAINST_GO),
  'go-120ms': variant('1 KiB, 120 ms from the broker', { records: 400_000, roundTripMs: 120 }, AGAINST_GO),
  stall: variant(
    'A stall of 3 s, 120 ms from the broker',
    { records: 4_500_000, roundTripMs: 120 },
    [drainWithStall(reseal)],
    1,
  ),
  '1k': variant('1 KiB, base64 CBC', { records: 2_000_000 }, [
    ...AGAINST_STREAMS,
    drain(noCryptography),
    drain(kafkajs),
  ]),
  '256b': variant('256 B, base64 CBC', { records: 3_000_000, size: 256 }, [...AGAINST_STREAMS, drain(noCryptography)]),
  '16k': variant('16 KiB, base64 CBC', { records: 70_000, size: 16_384 }),
  hex: variant('1 KiB, hex CBC', { encoding: 'hex' }),
  cryptojs: variant('1 KiB, CryptoJS with a salt per record', { scheme: 'cryptojs' }),
  field: variant('One field of 1 KiB of JSON', { field: true }),
  avro: variant('One field of 1 KiB of Avro', { field: true, format: 'avro' }, [drain(reseal), SAME_IN_JSON]),
  protobuf: variant('One field of 1 KiB of Protobuf', { field: true, format: 'protobuf' }, [
    drain(reseal),
    SAME_IN_JSON,
  ]),
  lz4: variant('1 KiB, lz4 input', { compression: 'lz4' }),
  xaes: variant('1 KiB, sealed with XAES', { envelope: 'xaes-256-gcm' }),
  backlog: variant('Ten times the backlog', {}, [drain({ ...reseal, name: 'Ten times' }, 10), drain(reseal)]),
  // Streams at its own default interval: the tuned one would make every record wait.
  live: variant('Live at 5,000 records/s', { records: 20 * LIVE_RATE }, [live(resealLive), live(streams(100))], 1),
  pbkdf2: variant(
    'PBKDF2 with 10,000 rounds per record',
    { records: 2000, scheme: 'openssl-enc', iterations: 10_000 },
    [drain(resealOnCores('Two cores', '0,1')), drain(resealOnCores('One core', '0'))],
  ),
  idle: variant('Idle', { records: 0 }, [idle(resealLive, 20), idle(streams(1000), 20)], 1),
  verify: variant('Verify against migration', {}, [migrateThenVerify]),
  // The difference is smaller than that between two rounds of one contender, so it takes many.
  telemetry: variant(
    'Full telemetry against none',
    { records: 2_000_000 },
    [drain(resealWithTelemetry), drain(reseal)],
    15,
  ),
}
