import { type Browser, chromium } from 'playwright-core'
import { beforeAll, expect, test } from 'vitest'
import { aptInstall, createMigration, onCleanup, waitFor } from '../support/index.ts'
import { ANY_PORT, servedBy } from '../support/observed.ts'

const HOSTILE = `"'><img src=x onerror=alert(1)></title><script>alert(2)</script>&amp;${'W'.repeat(70)}`

let browser: Browser

beforeAll(async () => {
  await aptInstall('chromium')
  browser = await chromium.launch({ executablePath: '/usr/bin/chromium' })
  return () => browser.close()
})

/** `faults` gathers script errors, dialogs, breaches of the page's policy and requests to any other server. */
async function open(url, options = {}) {
  const page = await browser.newPage(options)
  onCleanup(() => page.close())
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('dialog', (dialog) => faults.push(dialog.message()))
  page.on('console', (message) => message.text().includes('Content Security Policy') && faults.push(message.text()))
  page.on('request', (request) => request.url().startsWith(url) || faults.push(request.url()))
  await page.goto(url)
  const texts = (selector) => page.locator(selector).allTextContents()
  const shows = (selector, text) =>
    waitFor(`${text} in ${selector}`, async () => (await texts(selector)).join('|').includes(text))
  return { page, faults, texts, shows }
}

test('the page follows the whole group as it works, and says so when its worker is gone', async () => {
  const m = await createMigration({ partitions: 4, config: { http: ANY_PORT } })
  await m.produce(1000, { damagedEvery: 50 })
  const [worker] = ['first', 'second'].map((id) => m.start(['run'], { env: { RESEAL_INSTANCE_ID: id } }))
  const { page, faults, texts, shows } = await open((await servedBy(worker)).url)
  await shows('dd', '980|0|20|2')
  for (const owner of ['first', 'second']) await shows('.owner', owner)
  expect(await texts('.left')).toEqual(Array(4).fill('done'))
  expect(await texts('.letters li b')).toEqual(['20'])
  expect(await texts('.overview strong')).toEqual(['100%'])

  await waitFor('a rate', async () => {
    await m.produce(100)
    return /^[1-9]/.test((await texts('.throughput strong'))[0])
  })
  await waitFor('a line', async () => (await page.locator('.line').getAttribute('d')).includes('L'))

  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor')
  const light = await background()
  await page.emulateMedia({ colorScheme: 'dark' })
  expect(await background()).not.toBe(light)

  await worker.stop()
  await shows('.pill', 'No contact')
  expect(await texts('.left')).toHaveLength(4)
  expect(faults).toEqual([])
})

test('a halt shows its cause and next step, and hostile names stay text and fit a phone', async () => {
  const m = await createMigration()
  const group = `${m.group}${HOSTILE}`
  m.configure({ config: { group, http: ANY_PORT } })
  await m.produce(300, { password: 'another password' })
  const served = await servedBy(m.start(['run', '--stay-on-halt']))
  const { page, faults, texts, shows } = await open(served.url, { viewport: { width: 360, height: 740 } })
  await shows('.notice.bad', `${m.from} halted`)
  expect((await texts('.hint code')).join()).toContain('reseal detect')
  expect(await texts('h1 bdi')).toEqual([group])
  expect(await page.title()).toBe(`Halted · ${group} · Reseal`)

  // Any member of the group, and anyone who can commit its offsets, has a say in these.
  const status = JSON.parse((await served.get('status')).text)
  const [route] = status.routes
  Object.assign(status, { warnings: [HOSTILE], unchecked: [HOSTILE], workers: [{ id: HOSTILE }] })
  Object.assign(route, { from: HOSTILE, to: HOSTILE, deadLetter: HOSTILE, halt: { message: HOSTILE, hint: HOSTILE } })
  Object.assign(route, { deadLettered: 2, reasons: { [HOSTILE]: 1, constructor: 1 } })
  route.partitions = Array.from({ length: 5000 }, (_, partition) => ({
    ...route.partitions[0],
    partition,
    owner: HOSTILE,
  }))
  await page.route('**/status', (request) => request.fulfill({ json: status }))
  for (const place of [
    '.notice.warn',
    '.notice.bad',
    '.hint',
    'h3',
    '.owner',
    '.letters code',
    '.letters p',
    'footer',
  ]) {
    await shows(place, HOSTILE)
  }
  expect(await page.locator('main script, main img:not(header img)').count()).toBe(0)
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360)
  expect(await texts('.owner')).toHaveLength(120)
  expect(faults).toEqual([])
})
