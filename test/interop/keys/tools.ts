import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { cached, pipInstall, runTool } from '../../support/index.ts'

const PEER = fileURLToPath(new URL('peer.py', import.meta.url))

export const PYTHON_PACKAGES = ['tink[awskms,hcvault]==1.16.1', 'jwcrypto==1.6.1', 'moto==5.2.5', 'flask', 'flask-cors']

export function python(): Promise<string> {
  return pipInstall(...PYTHON_PACKAGES)
}

/** Has Tink for Python carry out the requests in one process: see peer.py. */
export async function tink(requests: object[], cwd: string, env: NodeJS.ProcessEnv = {}) {
  return JSON.parse(await runTool(await python(), [PEER], { cwd, env, input: JSON.stringify(requests) }))
}

/** The class path of a Maven artifact and what it needs. */
export async function mavenInstall(coordinates: string): Promise<string> {
  const [group, artifact, version] = coordinates.split(':')
  const folder = await cached(`maven-${artifact}-${version}`, (cwd) => {
    const names = (...[g, a, v]: string[]) =>
      `<groupId>${g}</groupId><artifactId>${a}</artifactId><version>${v}</version>`
    const dependencies = `<dependencies><dependency>${names(group, artifact, version)}</dependency></dependencies>`
    const project = `<project><modelVersion>4.0.0</modelVersion>${names('test', 'reader', '1')}${dependencies}</project>`
    writeFileSync(join(cwd, 'pom.xml'), project)
    return runTool('mvn', ['--batch-mode', '--quiet', 'dependency:copy-dependencies', '-DoutputDirectory=jars'], {
      cwd,
    })
  })
  return join(folder, 'jars', '*')
}

/** The program that `source` builds into, with one module as its dependency. */
export async function goBuild(source: string, module: string): Promise<string> {
  const digest = createHash('sha256').update(source).update(module).digest('hex')
  const folder = await cached(`go-reader-${digest.slice(0, 12)}`, async (cwd) => {
    writeFileSync(join(cwd, 'main.go'), source)
    for (const step of ['mod init reader', `get ${module}`, 'build -mod=mod -o reader']) {
      await runTool('go', step.split(' '), { cwd })
    }
  })
  return join(folder, 'reader')
}
