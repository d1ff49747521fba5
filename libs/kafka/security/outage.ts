import { ResealError } from '../../errors/index.ts'

/** A bastion or a token provider that is down is waited for as a broker is. Only a refusal stops the caller. */
export function isOutage(error: unknown): error is ResealError {
  return error instanceof ResealError && error.code === 'unreachable'
}

/** As `Transport` wants it: any error but a `ResealError` is tried again, and its text ends a sentence. */
export function asRetriable(error: Error): Error {
  return isOutage(error) ? new Error(error.message.replace(/\.$/, '')) : error
}

export function outageWarning({ message, hint }: ResealError): string {
  return [message, hint, 'Trying again.'].filter(Boolean).join(' ')
}
