import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { ResealError } from '../../../errors/index.ts'
import { TokenCache } from './tokens.ts'

beforeEach(() => vi.useFakeTimers({ now: 0 }))
afterEach(() => vi.useRealTimers())

async function open() {
  const fetchToken = vi.fn(async () => ({ value: `at ${Date.now()}`, expiresAt: Date.now() + 100_000 }))
  const warn = vi.fn()
  const cache = await TokenCache.open(fetchToken, warn)
  const at = (time) => {
    vi.setSystemTime(time)
    return cache.current()
  }
  return { fetchToken, warn, at }
}

test('a token serves for half its life, and many connections renew it once', async () => {
  const { fetchToken, at } = await open()
  expect(await at(49_000)).toBe('at 0')
  expect(await Promise.all([at(51_000), at(51_000)])).toEqual(['at 51000', 'at 51000'])
  expect(fetchToken).toHaveBeenCalledTimes(2)
})

test('a provider that is down is waited for, with one warning and no storm', async () => {
  const { fetchToken, warn, at } = await open()
  fetchToken.mockRejectedValue(new ResealError('unreachable', 'Down.'))
  expect(await at(60_000)).toBe('at 0')
  for (const time of [101_000, 101_100, 101_200]) await expect(at(time)).rejects.not.toBeInstanceOf(ResealError)
  expect([fetchToken.mock.calls.length, warn.mock.calls.length]).toEqual([3, 1])
  fetchToken.mockReset()
  expect(await at(110_000)).toBe('at 110000')
})

test('a refusal stops the caller once the old token has run out', async () => {
  const { fetchToken, at } = await open()
  fetchToken.mockRejectedValue(new ResealError('denied', 'No.'))
  expect(await at(60_000)).toBe('at 0')
  await expect(at(101_000)).rejects.toMatchObject({ code: 'denied' })
})

test('a provider that is down at the start is waited for too, but a refusal then is final', async () => {
  const fetchToken = vi.fn().mockRejectedValue(new ResealError('unreachable', 'Down.'))
  const warn = vi.fn()
  const cache = await TokenCache.open(fetchToken, warn)
  expect(warn.mock.calls).toEqual([['Down. Trying again.']])
  await expect(cache.current()).rejects.not.toBeInstanceOf(ResealError)
  fetchToken.mockResolvedValue({ value: 'late', expiresAt: 100_000 })
  vi.setSystemTime(3000)
  expect(await cache.current()).toBe('late')
  fetchToken.mockRejectedValue(new ResealError('denied', 'No.'))
  await expect(TokenCache.open(fetchToken, warn)).rejects.toMatchObject({ code: 'denied' })
})
