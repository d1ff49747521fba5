import { writeFileSync } from 'node:fs'
import { configJsonSchema } from '../libs/config/json-schema.ts'

writeFileSync(new URL('../reseal.schema.json', import.meta.url), configJsonSchema())
