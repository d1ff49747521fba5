import { cpSync, mkdirSync, readFileSync, statSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { runTool, scratchFolder } from '../support/index.ts'

export const CHECKOUT = fileURLToPath(new URL('../../', import.meta.url))

/** A folder stands for the image's file system, and the machine's own Node for the base image. */
export interface Stage {
  readonly root: string
  cwd: string
  env: Record<string, string | undefined>
  user?: string
  entrypoint?: string[]
}

/** Carries out the Dockerfile's steps with no Docker. It knows the instructions that the file uses, and no others. */
export async function buildByHand(): Promise<Record<string, Stage>> {
  const context = buildContext()
  const stages: Record<string, Stage> = {}
  let stage: Stage
  const inImage = (text: string): string => text.replace(/^\//, `${stage.root}/`)
  const steps: Record<string, (words: string[]) => unknown> = {
    FROM([base, , name]) {
      const root = scratchFolder({})
      const parent = stages[base]
      if (parent) cpSync(parent.root, root, { recursive: true })
      stage = stages[name] = { root, cwd: parent?.cwd.replace(parent.root, root) ?? root, env: {} }
    },
    WORKDIR([path]) {
      stage.cwd = inImage(path)
      mkdirSync(stage.cwd, { recursive: true })
    },
    async COPY(words) {
      const from = /^--from=(.+)/.exec(words[0])?.[1]
      const target = join(stage.cwd, words.at(-1))
      for (const name of words.slice(from ? 1 : 0, -1)) {
        const source = join(from ? stages[from].root : context, name)
        const to = statSync(source).isDirectory() ? target : join(target, basename(source))
        mkdirSync(dirname(to), { recursive: true })
        await runTool('cp', ['-a', source, to])
      }
    },
    RUN: (words) => runTool('sh', ['-c', words.join(' ')], { cwd: stage.cwd }),
    ENV(pairs) {
      for (const [name, value] of pairs.map((pair) => pair.split('='))) {
        stage.env[name] = inImage(value).replace('$PATH', process.env.PATH)
      }
    },
    USER: ([user]) => Object.assign(stage, { user }),
    ENTRYPOINT: (words) => Object.assign(stage, { entrypoint: JSON.parse(words.join(' ')) }),
    EXPOSE() {},
    CMD() {},
  }
  for (const line of linesOf('deploy/Dockerfile')) {
    const [instruction, ...words] = line.split(' ')
    await steps[instruction](words)
  }
  return stages
}

/** .dockerignore leaves out everything, and then names what is let in. */
function buildContext(): string {
  const folder = scratchFolder({})
  for (const path of linesOf('.dockerignore').flatMap((line) => /^!(.+)/.exec(line)?.[1] ?? [])) {
    cpSync(join(CHECKOUT, path), join(folder, path), { recursive: true })
  }
  return folder
}

function linesOf(file: string): string[] {
  return readFileSync(join(CHECKOUT, file), 'utf8')
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('#'))
}
