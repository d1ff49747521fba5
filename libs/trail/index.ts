// What Reseal leaves in a cluster beside the envelopes. Each format here must stay readable for ever.
export { type Checkpoint, emptyNote, encodeCheckpoint, readCheckpoints } from './checkpoint.ts'
export { type DeadLetter, deadLetterHeaders, letterWriter, readDeadLetter, readOwnLetter } from './dead-letter.ts'
export { decodeHalts, encodeHalts, type Halt } from './halts.ts'
export { redriveGroup, replayDeadLetter, replayGroupPrefix } from './names.ts'
export { OffsetSet } from './offset-set.ts'
export { type Resolution, type Resolutions, readResolutions, resolutionMarker, stateOf } from './resolved.ts'
export {
  formatPosition,
  inheritedHeaders,
  isLive,
  REDRIVEN_HEADER,
  REPLAY_HEADER,
  RESEAL_PREFIX,
  readSource,
  SourceStamp,
  sourceHeader,
} from './source.ts'
