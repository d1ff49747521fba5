/**
 * Lets `work` run while the caller awaits something else first, so that their round trips overlap. Its error is thrown
 * where it is awaited, and is dropped if the caller has failed before that.
 */
export function startEarly<Result>(work: Promise<Result>): Promise<Result> {
  work.catch(() => {})
  return work
}
