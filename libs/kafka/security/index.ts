export { openTransport } from './open-transport.ts'
export { kafkaSchema } from './schema.ts'
