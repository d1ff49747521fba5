export { type ErrorCode, exitCodeOf, ResealError } from './error.ts'
export { FAILURE_REASONS, type FailureReason, OK, REASON, reasonName } from './failure.ts'
