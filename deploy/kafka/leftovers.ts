// Processes and folders that must not outlive this process, even when it is killed and no handler of its own runs.
import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process'
import { mkdtempSync } from 'node:fs'
import type { Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

let reaper: Socket | undefined

function startReaper(): Socket {
  const child = spawn(process.execPath, [fileURLToPath(new URL('reaper.js', import.meta.url))], {
    // In a process group of its own, where Ctrl-C does not reach it.
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
    env: { ...process.env, NODE_OPTIONS: '' },
  })
  child.unref()
  return (child.stdin as Socket).unref()
}

function tellReaper(change: '+' | '-', leftover: { pid: number } | { folder: string }): void {
  reaper ??= startReaper()
  reaper.write(`${change}${JSON.stringify(leftover)}\n`)
}

/** Like `spawn`, but the child and its own children die with this process. */
export function spawnTethered(command: string, args: readonly string[], options: SpawnOptions = {}): ChildProcess {
  const hasGroups = process.platform !== 'win32'
  const child = spawn(command, args, { ...options, detached: hasGroups })
  if (child.pid !== undefined) {
    const pid = hasGroups ? -child.pid : child.pid
    tellReaper('+', { pid })
    child.once('exit', () => tellReaper('-', { pid }))
  }
  return child
}

/** Signals a child, and resolves once it is gone. */
export async function endProcess(child: ChildProcess, signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
  if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return
  const exited = new Promise((resolve) => child.once('exit', resolve))
  child.kill(signal)
  await exited
}

/** A new folder that is removed when this process ends, if not before. */
export function temporaryFolder(purpose: string): string {
  const folder = mkdtempSync(join(tmpdir(), `reseal-${purpose}-`))
  tellReaper('+', { folder })
  return folder
}
