export { type Candidate, DEFAULT_EFFORT, type Detection, type DetectOptions, detect } from './detect.ts'
export type { RouteKeys } from './route.ts'
export type { Sample, Secret } from './sample.ts'
export { MAX_SAMPLES } from './sites.ts'
