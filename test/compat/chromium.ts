// CHROMIUM names the browser. If SCREENSHOTS names a folder, the tests leave pictures there.
import { join } from 'node:path'
import { chromium } from 'playwright-core'

export const launchChromium = () =>
  chromium.launch({
    executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium',
    // No name resolves, so the browser's own services reach nobody.
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1', '--no-proxy-server'],
  })

export const screenshot = (page, name: string) =>
  process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true })
