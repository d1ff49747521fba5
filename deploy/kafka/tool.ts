import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { spawnTethered } from './leftovers.ts'

interface ToolOptions {
  readonly cwd?: string
  /** Added to this process's environment. */
  readonly env?: NodeJS.ProcessEnv
  readonly input?: string | Uint8Array
}

export function isInstalled(command: string): boolean {
  const names = process.platform === 'win32' ? [`${command}.exe`, `${command}.cmd`] : [command]
  return (process.env.PATH ?? '').split(delimiter).some((dir) => names.some((name) => existsSync(join(dir, name))))
}

/** Runs a program to its end and returns its stdout. If it fails, the error holds the last that it printed. */
export async function runTool(command: string, args: readonly string[], options: ToolOptions = {}): Promise<string> {
  const child = spawnTethered(command, args, { cwd: options.cwd, env: { ...process.env, ...options.env } })
  let stdout = ''
  let stderr = ''
  child.stdout?.setEncoding('utf8').on('data', (text: string) => {
    stdout += text
  })
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    stderr += text
  })
  // A program that leaves its input unread is judged by its exit code.
  child.stdin?.on('error', () => {}).end(options.input)
  const [code, signal] = await once(child, 'close')
  if (code !== 0) throw new Error(`${command} ended with ${code ?? signal}:\n${(stdout + stderr).slice(-4000)}`)
  return stdout
}
