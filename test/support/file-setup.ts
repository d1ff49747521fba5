import { aroundAll, aroundEach } from 'vitest'
import { withCleanup } from './cleanup.ts'

aroundAll((runFile) => withCleanup(runFile))
aroundEach((runTest, { task }) => withCleanup(runTest, () => task.result?.errors?.[0]))
