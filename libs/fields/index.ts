export { FieldFinder } from './finder.ts'
export { listFields } from './list.ts'
export { pathProblem } from './path.ts'
