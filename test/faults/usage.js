// Preloaded into a worker, to log what it used.
import { readFileSync, writeSync } from 'node:fs'

/** On Linux, `maxRSS` starts at the size of the parent, which here has just held the test's whole input. */
function peakKilobytes() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1])
}

process.on('exit', () => {
  const usage = { seconds: process.uptime().toFixed(1), megabytes: Math.round(peakKilobytes() / 977) }
  writeSync(2, `${JSON.stringify({ msg: 'usage', ...usage })}\n`)
})
