// The faults of the schedule. Each resolves once it has really happened. It may return a function that undoes it, which
// is called after the workers have caught up.
import { setTimeout as sleep } from 'node:timers/promises'
import { BROKER_SESSION_TIMEOUT_MS } from './peers.ts'
import { SESSION_TIMEOUT_MS, WORKER_CODECS } from './rig.ts'
import { PARTITIONS } from './traffic.ts'

const ANY_REQUEST = ['Produce', 'Fetch', 'Heartbeat', 'AddPartitionsToTxn', 'TxnOffsetCommit']
const IN_TRANSACTION = ['Produce', 'AddPartitionsToTxn', 'TxnOffsetCommit', 'EndTxn']
/** Live traffic does not fill a Produce request this far. */
const BACKLOG_REQUEST_BYTES = 8000

const anyWorker = ({ workers }, random) => random.pick([...workers.keys()].sort())
const instanceOf = ({ clientId }) => clientId.replace(/-0$/, '')
const sentBy = (id) => (request) => instanceOf(request) === id
const sentByWorker = (request) => instanceOf(request) in WORKER_CODECS

async function hold(rig, name, stage, wanted = sentByWorker) {
  const holding = rig.cluster.proxy.hold(name, stage, wanted)
  if (wanted === sentByWorker) rig.traffic.writeRound()
  const held = await holding
  rig.note(`  caught the ${stage} of ${name} from ${held.clientId}`)
  return held
}

/** Waits until a worker sends a transactional request, so that the fault falls inside a transaction. */
async function midTransaction(rig, random, wanted?) {
  const held = await hold(rig, random.pick(IN_TRANSACTION), 'request', wanted)
  held.release()
}

const cut = ({ cut, release }) => {
  cut()
  release()
}
const swallow = ({ release }) => release
const delay = ({ release }, random) => void sleep(random.between(200, SESSION_TIMEOUT_MS + 1000)).then(release)

const onReply = (requests, act) => async (rig, random) => act(await hold(rig, random.pick(requests), 'reply'), random)

async function deliverLate(rig, random) {
  const { cut, release } = await hold(rig, random.pick(IN_TRANSACTION), 'request')
  cut()
  await sleep(random.between(0, 400))
  release()
}

async function restartWorker(rig, id) {
  await rig.stopWorker(id, 'SIGKILL')
  rig.startWorker(id)
}

async function killWorker(rig, random) {
  const id = anyWorker(rig, random)
  await midTransaction(rig, random, sentBy(id))
  await restartWorker(rig, id)
}

async function freezeWorker(rig, random) {
  const id = anyWorker(rig, random)
  await midTransaction(rig, random, sentBy(id))
  const worker = rig.workers.get(id)
  worker.signal('SIGSTOP')
  await rig.until('its eviction', async () => !(await rig.kafka.describeGroup(rig.m.group)).members.some(sentBy(id)))
  await sleep(random.between(0, 1000))
  worker.signal('SIGCONT')
}

async function scale(rig, random) {
  const absent = Object.keys(WORKER_CODECS).filter((id) => !rig.workers.has(id))
  if (rig.workers.size > 2 && (absent.length === 0 || random.pick([true, false])))
    return rig.stopWorker(anyWorker(rig, random), 'SIGTERM')
  rig.startWorker(random.pick(absent))
  await rig.settle()
}

const aLeader = async ({ kafka, m, compacted }, random) =>
  random.pick(await kafka.describeTopic(random.pick([m.from, m.to, compacted.from, compacted.to]))).leader
const theGroupCoordinator = async ({ kafka, m }) => (await kafka.describeGroup(m.group)).coordinator
const aTransactionCoordinator = async (rig, random) =>
  (await rig.kafka.describeTransaction(`${rig.m.group}-${anyWorker(rig, random)}-0`)).coordinator

function allInSync(rig) {
  const { m, compacted, kafka } = rig
  const topics = [m.from, m.to, m.deadLetter, ...Object.values(compacted), '__consumer_offsets', '__transaction_state']
  return rig.until('all replicas to be in sync', async () => {
    for (const topic of topics)
      if ((await kafka.describeTopic(topic)).some(({ inSync }) => inSync.length < 3)) return false
    return true
  })
}

const onBroker = (find, act) => async (rig, random) => {
  // The Java client may still be catching up with a broker that has just come back.
  const id = await rig.until('a broker to strike', async () => Math.max(0, await find(rig, random)))
  await midTransaction(rig, random)
  rig.note(`  strikes broker ${id}`)
  const node = rig.cluster.nodes[id - 1]
  await act(node, rig, random)
  return () => node.start().then(() => allInSync(rig))
}

const kill = (node, rig) => rig.killBroker(node)

/** Freezes a broker until it is replaced. It wakes with its sockets open, and briefly believes that it still leads. */
async function freeze({ pid }, _rig, random) {
  process.kill(pid, 'SIGSTOP')
  await sleep(random.between(2 * BROKER_SESSION_TIMEOUT_MS, 4 * BROKER_SESSION_TIMEOUT_MS))
  process.kill(pid, 'SIGCONT')
}

/** The broker is replaced and never hears of it, so it goes on answering clients from what it last knew. */
async function cutOff({ id }, rig, random) {
  const how = random.pick(['stall', 'reset'])
  const reconnect = rig.cluster.peers.cutOff(id, how)
  await sleep(random.between(3 * BROKER_SESSION_TIMEOUT_MS, 5 * BROKER_SESSION_TIMEOUT_MS))
  reconnect()
  rig.note(`  broker ${id} is connected again after a ${how}`)
}

async function killAllBrokers(rig, random) {
  const { nodes } = rig.cluster
  await midTransaction(rig, random)
  await Promise.all(nodes.map((node) => rig.killBroker(node)))
  await Promise.all(nodes.map((node) => node.start()))
  return () => allInSync(rig)
}

/** Writes a backlog, and strikes the worker that begins to write it out. */
const overBacklog = (act) => async (rig, random) => {
  const [partition, codec] = [random.between(0, PARTITIONS), random.pick(['none', 'lz4', 'zstd'])]
  // Once the transaction has ended, the workers may be done with it. So the trap is set first.
  const isLarge = (request) => sentByWorker(request) && request.frame.length > BACKLOG_REQUEST_BYTES
  const struck = hold(rig, 'Produce', 'reply', isLarge).then((held) => act(held, rig))
  await rig.until('a backlog to be written', () => rig.traffic.writeBacklog(partition, codec).then(() => true))
  await struck
}

async function killSender(held, rig) {
  await restartWorker(rig, instanceOf(held))
  held.release()
}

/**
 * Runs a job to its end, and strikes it in one of its transactions with records. A job that has too few records to get
 * that far is followed by another.
 */
const duringJob = (id, act) => async (rig, random, jobs) => {
  for (let struck = false, writes = random.between(1, id === 'replay' ? 8 : 2); !struck; writes = 1) {
    const { args, settings } = await (id === 'replay' ? jobs.nextReplay() : jobs.nextRedrive())
    const command = rig.runCommand(id, args, settings)
    let running = true
    const wanted = (request) => running && sentBy(id)(request)
    const trap = async () => {
      const write = await hold(rig, 'Produce', 'request', (request) => wanted(request) && --writes === 0)
      const next = hold(
        rig,
        random.pick(['Produce', 'TxnOffsetCommit', 'EndTxn']),
        random.pick(['request', 'reply']),
        wanted,
      )
      write.release()
      return next
    }
    const held = await Promise.race([trap(), command.done])
    running = false
    struck = held !== undefined
    if (struck) await act(held, command.current, () => rig.runCommand(`${id}-twin`, args, settings).done)
    await command.done
  }
}

async function killJob({ release }, job) {
  await job.stop('SIGKILL')
  release()
}

async function overtakeJob({ release }, job, runAgain) {
  job.signal('SIGSTOP')
  await runAgain()
  release()
  job.signal('SIGCONT')
}

/** Once `pause` has returned, no record that is written later may be committed until `resume`. */
async function pause(rig, random) {
  const route = random.pick([[], ['--route', rig.m.from]])
  await rig.runCommand('steering', ['pause', ...route]).done
  const written = await rig.until('a write during the pause', () => rig.traffic.writeToEachPartition())
  await sleep(random.between(500, 2000))
  const checkpoints = await rig.checkpoints(rig.m.from)
  const passed = written.filter((at) =>
    checkpoints.some((each) => each.partition === at.partition && each.offset > at.offset),
  )
  if (passed.length > 0) rig.report(`A worker committed ${JSON.stringify(passed)} during a pause.`)
  await rig.runCommand('steering', ['resume', ...route]).done
}

async function throttle(rig, random) {
  await rig.runCommand('steering', ['throttle', String(random.pick([20, 200, 2000]))]).done
  await sleep(random.between(500, 2000))
  await rig.runCommand('steering', ['throttle', 'off']).done
}

/** `times` is how often it comes alone in a round of the schedule. Two faults overlap only if they share no `target`. */
const fault = (times, targets, strike) => ({ times, targets, strike })

export const FAULTS = {
  'kill -9 a worker and restart it': fault(5, ['workers'], killWorker),
  'freeze a worker past its group time-out': fault(3, ['workers'], freezeWorker),
  'scale up or down': fault(5, ['workers'], scale),
  'kill a partition leader': fault(1, ['brokers'], onBroker(aLeader, kill)),
  'kill the group coordinator': fault(1, ['brokers'], onBroker(theGroupCoordinator, kill)),
  'kill a transaction coordinator': fault(1, ['brokers'], onBroker(aTransactionCoordinator, kill)),
  // Kafka may lose a marker here, and only the process whose transaction it was can repair that. So none is ended.
  'kill every broker at once': fault(1, ['brokers', 'workers', 'jobs'], killAllBrokers),
  'freeze a partition leader': fault(1, ['brokers'], onBroker(aLeader, freeze)),
  'freeze the group coordinator': fault(1, ['brokers'], onBroker(theGroupCoordinator, freeze)),
  'cut off a partition leader': fault(1, ['brokers'], onBroker(aLeader, cutOff)),
  'cut off the group coordinator': fault(1, ['brokers'], onBroker(theGroupCoordinator, cutOff)),
  'cut off a transaction coordinator': fault(1, ['brokers'], onBroker(aTransactionCoordinator, cutOff)),
  'cut the connection in place of a reply': fault(40, [], onReply(ANY_REQUEST, cut)),
  'cut the connection in place of the reply to a commit': fault(34, [], onReply(['EndTxn'], cut)),
  'cut the connection, and deliver its request late': fault(34, [], deliverLate),
  'delay a reply by up to 4 s': fault(6, [], onReply([...ANY_REQUEST, 'EndTxn'], delay)),
  'swallow a reply': fault(1, [], onReply(ANY_REQUEST, swallow)),
  'swallow the reply to a commit': fault(1, [], onReply(['EndTxn'], swallow)),
  'kill -9 a worker over a backlog': fault(1, ['backlog', 'workers'], overBacklog(killSender)),
  'cut the connection over a backlog': fault(1, ['backlog'], overBacklog(cut)),
  'kill -9 a replay and run it again': fault(1, ['jobs'], duringJob('replay', killJob)),
  'freeze a replay while it is run again': fault(1, ['jobs'], duringJob('replay', overtakeJob)),
  'cut the connection of a replay': fault(1, ['jobs'], duringJob('replay', cut)),
  'kill -9 a redrive and run it again': fault(1, ['jobs'], duringJob('redrive', killJob)),
  'freeze a redrive while it is run again': fault(1, ['jobs'], duringJob('redrive', overtakeJob)),
  'cut the connection of a redrive': fault(1, ['jobs'], duringJob('redrive', cut)),
  'pause and resume': fault(1, ['steering'], pause),
  'throttle, and lift it': fault(1, ['steering'], throttle),
}
