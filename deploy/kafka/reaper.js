// Outlives the process that started it by a moment, to clear up after it: see leftovers.ts.
// Its input ends when that process does, however it died. Plain JavaScript, so that it starts with no loader.
import { rmSync } from 'node:fs'
import { createInterface } from 'node:readline'

const leftovers = new Set()
for await (const line of createInterface({ input: process.stdin })) {
  if (line.startsWith('+')) leftovers.add(line.slice(1))
  else leftovers.delete(line.slice(1))
}

const all = [...leftovers].map((line) => JSON.parse(line))
for (const { pid } of all.filter((leftover) => leftover.pid)) {
  try {
    process.kill(pid, 'SIGKILL')
  } catch {
    // It ended by itself.
  }
}
for (const { folder } of all.filter((leftover) => leftover.folder)) {
  rmSync(folder, { recursive: true, force: true, maxRetries: 10 })
}
