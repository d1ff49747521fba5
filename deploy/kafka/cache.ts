import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

/** Outside the checkout, so that every clone shares it. Safe to delete. */
function cacheRoot(): string {
  const root = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'kafka-reseal')
  mkdirSync(root, { recursive: true })
  return root
}

/** The cache's folder of that name. `fill` runs once for all callers, and again only if it did not finish. */
export async function cached(name: string, fill: (folder: string) => Promise<unknown>): Promise<string> {
  const folder = join(cacheRoot(), name)
  const complete = join(folder, '.complete')
  if (existsSync(complete)) return folder
  return withLock(name, async () => {
    if (existsSync(complete)) return folder
    rmSync(folder, { recursive: true, force: true })
    mkdirSync(folder)
    await fill(folder)
    writeFileSync(complete, '')
    return folder
  })
}

/** One caller at a time, across processes. A dead holder's lock is taken over. */
export async function withLock<T>(name: string, work: () => Promise<T>): Promise<T> {
  const lock = join(cacheRoot(), `${name}.lock`)
  while (!tryLock(lock)) await sleep(100)
  try {
    return await work()
  } finally {
    rmSync(lock, { force: true })
  }
}

function tryLock(lock: string): boolean {
  // Linked into place, so that the lock is never seen without its holder's id.
  const claim = `${lock}.${process.pid}`
  writeFileSync(claim, String(process.pid))
  try {
    linkSync(claim, lock)
    return true
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
  } finally {
    rmSync(claim)
  }
  // Clearing takes a lock too, or a slow waiter could remove the lock that a quicker one has just taken.
  if (isAbandoned(lock) && tryLock(`${lock}.clearing`)) {
    if (isAbandoned(lock)) rmSync(lock)
    rmSync(`${lock}.clearing`)
  }
  return false
}

function isAbandoned(lock: string): boolean {
  try {
    process.kill(Number(readFileSync(lock, 'utf8')), 0)
    return false
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH'
  }
}
