import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

const MINUTE = 60_000

/** Vitest runs a project's global setup only when one of its files is to run, so unit tests start no broker. */
function withBroker(name: string, timeout: number) {
  return {
    extends: true as const,
    test: {
      name,
      include: [`test/${name}/**/*.test.ts`],
      globalSetup: 'test/support/global-setup.ts',
      testTimeout: timeout,
      hookTimeout: timeout,
    },
  }
}

export default defineConfig({
  test: {
    env: { AWS_EC2_METADATA_DISABLED: 'true' },
    setupFiles: 'test/support/file-setup.ts',
    // One more than the cores of a small machine, since tests on a broker spend much of their time waiting.
    maxWorkers: Math.min(availableParallelism() + 1, 6),
    maxConcurrency: 4,
    projects: [
      {
        extends: true,
        test: {
          name: 'unit',
          include: ['{libs,services,deploy}/**/*.test.ts', 'test/*.test.ts', 'test/support/*.test.ts'],
          testTimeout: MINUTE,
          hookTimeout: MINUTE,
        },
      },
      withBroker('integration', 3 * MINUTE),
      withBroker('interop', 20 * MINUTE),
      withBroker('faults', 20 * MINUTE),
    ],
  },
})
