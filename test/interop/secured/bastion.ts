import type { ChildProcess } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import {
  aptInstall,
  cached,
  freePort,
  onCleanup,
  runTool,
  scratchFolder,
  spawnTethered,
  waitFor,
} from '../../support/index.ts'
import { PASSPHRASE } from './pki.ts'

export interface Bastion {
  /** Holds the keys `id`, `id_locked` and `id_unknown`, and a known_hosts with only the hashed ECDSA host key. */
  readonly folder: string
  readonly settings: { host: string; port: number; user: string; key: string; knownHosts: string }
  start(): Promise<void>
  /** Ends its sessions too, as a reboot would. */
  kill(): Promise<void>
  logins(): number
}

/** The root of an OpenSSH server's files. It is unpacked, since installing it would start one on every interface. */
async function openSshRoot(folder: string): Promise<string> {
  if (existsSync('/usr/sbin/sshd')) return '/'
  const unpacked = await cached('openssh-server', async (cwd) => {
    const plan = (): Promise<string> =>
      runTool('apt-get', ['install', '--simulate', '--no-install-recommends', 'openssh-server'])
    const listing = await plan().catch(() => runTool('apt-get', ['update']).then(plan))
    await runTool('apt-get', ['download', ...(listing.match(/(?<=^Inst )\S+/gm) ?? [])], { cwd })
    for (const file of readdirSync(cwd)) await runTool('dpkg-deb', ['--extract', file, '.'], { cwd })
  })
  // The cache is in a home folder, which sshd's user may not enter.
  await runTool('cp', ['-R', unpacked, join(folder, 'openssh')])
  return join(folder, 'openssh')
}

/**
 * Started by root, sshd wants an account and a folder of its own on the system. So under root it runs as a user
 * who exists only in this folder's passwd file.
 */
async function accountFor(
  folder: string,
): Promise<{ username: string; uid: number; gid: number; environment?: object }> {
  if (process.getuid?.() !== 0) return userInfo()
  await aptInstall('libnss-wrapper')
  const id = 61_234
  const [passwd, group] = [join(folder, 'passwd'), join(folder, 'group')]
  writeFileSync(passwd, `tunnel:*:${id}:${id}::${folder}:/bin/false\n`)
  writeFileSync(group, `tunnel:*:${id}:\n`)
  await runTool('chown', ['-R', String(id), folder])
  const environment = { LD_PRELOAD: 'libnss_wrapper.so', NSS_WRAPPER_PASSWD: passwd, NSS_WRAPPER_GROUP: group }
  return { username: 'tunnel', uid: id, gid: id, environment }
}

/** A real sshd on loopback that runs no commands and forwards only to these addresses. */
export async function startBastion(targets: readonly string[]): Promise<Bastion> {
  const folder = scratchFolder()
  const root = await openSshRoot(folder)
  const path = (file: string): string => join(folder, file)
  const port = await freePort()
  const keygen = async (file: string, type: string, passphrase = ''): Promise<string> => {
    await runTool('ssh-keygen', ['-q', '-t', ...type.split(' '), '-N', passphrase, '-f', path(file)])
    return readFileSync(path(`${file}.pub`), 'utf8')
  }
  await keygen('host_ed25519', 'ed25519')
  await keygen('id_unknown', 'ed25519')
  writeFileSync(path('known_hosts'), `[127.0.0.1]:${port} ${await keygen('host_ecdsa', 'ecdsa')}`)
  await runTool('ssh-keygen', ['-H', '-f', path('known_hosts')])
  writeFileSync(
    path('authorized'),
    (await keygen('id', 'ed25519')) + (await keygen('id_locked', 'rsa -b 2048 -m PEM', PASSPHRASE)),
  )

  // From OpenSSH 9.8 on, sshd has programs of its own beside it.
  const programs = Object.entries({ SshdSessionPath: 'sshd-session', SshdAuthPath: 'sshd-auth' })
    .map(([option, name]) => [option, join(root, 'usr/lib/openssh', name)])
    .filter(([, program]) => existsSync(program))
  const config = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${path('host_ed25519')}`,
    `HostKey ${path('host_ecdsa')}`,
    `AuthorizedKeysFile ${path('authorized')}`,
    `PermitOpen ${targets.join(' ')}`,
    ...['AllowTcpForwarding local', 'MaxSessions 0', 'AuthenticationMethods publickey'],
    ...['StrictModes no', 'PidFile none', 'LogLevel VERBOSE'],
    ...programs.map((pair) => pair.join(' ')),
  ]
  writeFileSync(path('sshd_config'), `${config.join('\n')}\n`)
  const { username, uid, gid, environment } = await accountFor(folder)
  const libraries = readdirSync(join(root, 'usr/lib'))
    .filter((name) => name.includes('-linux-'))
    .map((name) => join(root, 'usr/lib', name))

  let sshd: ChildProcess | undefined
  let log = ''
  async function start(): Promise<void> {
    const from = log.length
    const env = { ...environment, LD_LIBRARY_PATH: libraries.join(':') }
    sshd = spawnTethered(join(root, 'usr/sbin/sshd'), ['-D', '-e', '-f', path('sshd_config')], { env, uid, gid })
    sshd.stderr?.on('data', (chunk: Buffer) => {
      log += chunk
    })
    await waitFor('sshd', () => log.includes('Server listening', from) || sshd?.exitCode !== null)
    if (sshd.exitCode !== null) throw new Error(`sshd did not start:\n${log}`)
  }
  async function kill(): Promise<void> {
    const running = sshd
    sshd = undefined
    if (!running?.pid || running.exitCode !== null) return
    // Each session leaves the listener's process group, and would outlive it.
    for (const pid of await familyOf(running.pid)) {
      try {
        process.kill(pid, 'SIGKILL')
      } catch {
        // It had ended by itself.
      }
    }
    await waitFor('sshd to end', () => running.signalCode)
  }
  onCleanup(kill)
  await start()
  const settings = {
    host: '127.0.0.1',
    port,
    user: username,
    key: path('id'),
    knownHosts: path('known_hosts'),
  }
  return { folder, settings, start, kill, logins: () => log.split('Accepted publickey').length - 1 }
}

async function familyOf(pid: number): Promise<number[]> {
  const listing = await runTool('ps', ['-A', '-o', 'pid=,ppid='])
  const processes = listing.split('\n').map((line) => line.trim().split(/\s+/).map(Number))
  const family = [pid]
  for (const parent of family) family.push(...processes.filter(([, of]) => of === parent).map(([child]) => child))
  return family
}
