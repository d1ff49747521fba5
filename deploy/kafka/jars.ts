import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { cached } from './cache.ts'
import { isInstalled, runTool } from './tool.ts'

/** For a JVM that mostly starts and waits: no optimising compiler, and no collector threads. */
export const FRUGAL_JVM = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-XX:-UsePerfData', '-Xms96m', '-Xmx768m']

export function canRunJars(): boolean {
  return isInstalled('java') && isInstalled('mvn')
}

/** The class path of Kafka's broker, tools, clients and Streams, which Maven fetches the first time. */
export async function kafkaClassPath(version: string): Promise<string> {
  const folder = await cached(`kafka-${version}`, async (cwd) => {
    if (!canRunJars()) throw new Error('This needs Java 17 or later, and Maven. Install both, and run it again.')
    console.error(`Fetching Kafka ${version} with Maven, once, into ${cwd}`)
    writeFileSync(join(cwd, 'pom.xml'), pom(version))
    const goal = ['-B', '-q', 'dependency:copy-dependencies', '-DoutputDirectory=libs']
    // Other logging back ends would compete with slf4j-simple, which needs no config file.
    const excluded = '-DexcludeArtifactIds=log4j-slf4j-impl,slf4j-reload4j,logback-classic'
    const [command, ...args] = [...(process.platform === 'win32' ? ['cmd', '/c'] : []), 'mvn', ...goal, excluded]
    await runTool(command, args, { cwd })
  })
  return join(folder, 'libs', '*')
}

function pom(version: string): string {
  const dependencies = [
    ['org.apache.kafka', 'kafka_2.13', version],
    ['org.apache.kafka', 'kafka-tools', version],
    ['org.apache.kafka', 'kafka-streams', version],
    ['org.slf4j', 'slf4j-simple', '1.7.36'],
  ].map(
    ([group, artifact, release]) =>
      `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${release}</version></dependency>`,
  )
  return `<project>
<modelVersion>4.0.0</modelVersion><groupId>local</groupId><artifactId>kafka</artifactId><version>1</version>
<dependencies>${dependencies.join('\n')}</dependencies>
</project>`
}
