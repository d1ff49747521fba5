import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, test, vi } from 'vitest'
import { createMigration, onCleanup, runTool, scratchFolder, spawnTethered, waitFor } from '../../../support/index.ts'
import {
  at,
  connect,
  expectAccess,
  expectRefusal,
  follow,
  kafka,
  oauth,
  partitions,
  passphrase,
  pki,
  refusal,
  ssl,
} from '../attempts.ts'
import { type Bastion, startBastion } from '../bastion.ts'

export function bastionCases() {
  let bastion: Bastion
  beforeAll(async () => {
    bastion = await startBastion([at.PLAINTEXT, at.MUTUAL, at.SASL])
  })
  const through = (ssh = {}, settings = {}) => ({
    brokers: at.PLAINTEXT,
    ssh: { ...bastion.settings, ...ssh },
    ...settings,
  })
  const path = (file) => join(bastion.folder, file)
  const hosts = (text) => ({ knownHosts: join(scratchFolder({ hosts: text }), 'hosts') })
  const publicKey = (name) => readFileSync(path(`${name}.pub`), 'utf8')

  test('carries mutual TLS, for an RSA key with a passphrase', () =>
    expectAccess(
      through({ key: path('id_locked'), passphrase }, { brokers: at.MUTUAL, ssl: { ...ssl, cert: 'client.pem' } }),
    ))

  test("takes an agent's keys", async () => {
    const env = { SSH_AUTH_SOCK: join(scratchFolder(), 'agent') }
    const agent = spawnTethered('ssh-agent', ['-D', '-a', env.SSH_AUTH_SOCK])
    onCleanup(() => agent.kill())
    await waitFor('the agent', async () => (await runTool('ssh-add', [path('id_unknown'), path('id')], { env })) === '')
    vi.stubEnv('SSH_AUTH_SOCK', env.SSH_AUTH_SOCK)
    await expectAccess(through({ key: undefined }))
    vi.stubEnv('SSH_AUTH_SOCK', `${env.SSH_AUTH_SOCK}.gone`)
    await expectRefusal(
      through({ key: undefined }),
      'The SSH agent at SSH_AUTH_SOCK does not answer, or will not sign.',
    )
  })

  test('an unknown, a changed and a revoked host key are refused before any login', async () => {
    const name = `[127.0.0.1]:${bastion.settings.port}`
    const logins = bastion.logins()
    const [, fingerprint] = (await runTool('ssh-keygen', ['-l', '-f', path('host_ed25519')])).split(' ')
    const otherPort = hosts(`127.0.0.1 ${publicKey('host_ed25519')}`)
    const unknown = await refusal(through(otherPort))
    expect(unknown.message).toMatch(`(${fingerprint}) is not in `)
    expect((await refusal(through(hosts(`${name} ${publicKey('id')}`)))).message).toMatch('is not the one in')
    const revoked = `${name} ${publicKey('host_ed25519')}@revoked * ${publicKey('host_ed25519')}`
    expect((await refusal(through(hosts(revoked)))).message).toMatch('is marked as revoked')
    expect(bastion.logins()).toBe(logins)
    await follow(unknown.hint)
    await expectAccess(through(otherPort))
  })

  test('names a refused key, a key of no use, and a broker that it may not reach', async () => {
    const { port, user } = bastion.settings
    const name = `The bastion 127.0.0.1:${port}`
    await expectRefusal(through({ key: path('id_unknown') }), `${name} refused kafka.ssh.key for the user ${user}.`)
    expect((await refusal(through({ key: path('id_locked') }))).message).toMatch('is encrypted, and no passphrase')
    expect((await refusal(through({ key: path('id.pub') }))).message).toMatch('is a public key')
    await expectRefusal(through({}, { brokers: at.TLS, ssl }), `${name} does not allow forwarding to ${at.TLS}.`)
  })

  test('detect and init go through it, and the config that init writes does too', async () => {
    const migration = await createMigration({ kafka })
    await migration.produce(30)
    const { user, port } = bastion.settings
    const flags = [
      ...['--brokers', at.PLAINTEXT, '--topic', migration.from, '--secret-file', 'password.txt'],
      ...[
        '--ssh',
        `${user}@127.0.0.1:${port}`,
        '--ssh-key',
        path('id_locked'),
        '--ssh-known-hosts',
        path('known_hosts'),
      ],
      ...['--ssh-passphrase-file', pki.path('passphrase.txt')],
    ]
    for (const args of [
      ['detect', ...flags],
      ['init', '-c', 'new.yaml', ...flags],
      ['check', '-c', 'new.yaml'],
    ]) {
      const before = bastion.logins()
      const { code, stderr } = await migration.run(args)
      expect(code, stderr).toBe(0)
      expect(bastion.logins(), args[0]).toBeGreaterThan(before)
    }
  })

  test('a wrong protocol is named through it too', async () => {
    expect((await refusal(through({}, { ssl }))).message).toMatch('does not speak TLS')
    expect((await refusal(through({}, { brokers: at.SASL }))).message).toMatch('speaks TLS, but')
    expect((await refusal(through({}, { brokers: at.MUTUAL, ssl }))).message).toMatch('wants a client certificate')
  })

  test('one that is down at the start is waited for, as a broker is', async () => {
    await bastion.kill()
    const watch = { dials: 0, warnings: [] }
    const connecting = connect(through(), watch)
    await waitFor('a second attempt', async () => watch.dials > 1)
    await bastion.start()
    expect(await partitions(await connecting)).toBe(2)
    expect(watch.warnings).toEqual([expect.stringMatching(/^The bastion .* cannot be reached .* Trying again/)])
  })

  test('a run outlasts its restart, and migrates every record once', async () => {
    const settings = through({}, { brokers: at.SASL, ssl: { ca: pki.path('root.crt') }, sasl: oauth('admin') })
    const migration = await createMigration({ kafka, config: { kafka: { ...settings, sessionTimeoutMs: 3000 } } })
    await migration.produce(300)
    const run = migration.start(['run', '--workers', '2'])
    const caughtUp = async () => {
      const lag = () => kafka.lag(migration.group, migration.from)
      await waitFor('the run to catch up', async () => run.code !== null || (await lag()) === 0)
      expect(run.code, run.stderr).toBe(null)
    }
    await caughtUp()
    // One worker can catch up alone, and a session that the other opens during the kill would outlive it.
    await waitFor('both workers', async () => (await kafka.describeGroup(migration.group)).members.length === 2)
    await Promise.all([migration.produce(3000, { damagedEvery: 100 }), bastion.kill()])
    await run.waitForLog(/The SSH session with .* ended/)
    await migration.produce(300)
    expect(await kafka.lag(migration.group, migration.from)).toBeGreaterThanOrEqual(300)
    await bastion.start()
    await caughtUp()
    expect((await run.stop()).code, run.stderr).toBe(0)
    expect((await migration.assertExactlyOnce()).input).toHaveLength(3600)
  })
}
