// The explorer as `npm start` serves it: wrangler's own static assets, in headless Chromium.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../toolkit/local/ports.ts';
import { createScratchApp } from '../support/scratch-app.ts';

const QUIET = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];

function findChromium(): string {
  const onPath = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'));
  const found = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!found) throw new Error('There is no chromium on PATH. Install it, or set CHROMIUM to a browser.');
  return found;
}

test('the explorer loads with no outside request, logs in and makes an authorized call', async () => {
  const executablePath = findChromium();
  const app = createScratchApp({ reference: true });
  const origin = `http://127.0.0.1:${await freePort()}`;
  const dev = app.rowgate(['dev', '--port', new URL(origin).port]);
  onTestFinished(async () => {
    dev.child.kill();
    await dev.done;
    app.remove();
  });
  await vi.waitFor(() => expect(dev.output()).toContain('Ready.'), { timeout: 120_000, interval: 200 });
  expect((await fetch(`${origin}/index.html`)).status, 'the rest of the assets folder').toBe(404);

  const browser = await chromium.launch({ executablePath, args: QUIET });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1100, height: 1090 } });
  page.setDefaultTimeout(60_000);
  const origins = new Set<string>();
  const complaints: string[] = [];
  page.on('request', (request) => request.url().startsWith('data:') || origins.add(new URL(request.url()).origin));
  page.on('pageerror', (error) => complaints.push(error.message));
  // What the content policy blocks never becomes a request, so it is counted here.
  page.on('console', (line) => /Content.Security.Policy/i.test(line.text()) && complaints.push(line.text()));

  await page.goto(origin);
  expect(page.url()).toBe(`${origin}/explorer`);
  await page.locator('[data-tag="projects"]').click();
  const operation = page.locator('.opblock', { has: page.locator('[data-path="/projects/{id}/show-balance"]') });
  await operation.locator('.opblock-summary-control').click();
  await operation.getByPlaceholder('id').fill('1');
  async function execute() {
    const answered = page.waitForResponse('**/show-balance');
    await operation.getByRole('button', { name: 'Execute' }).click();
    return (await answered).status();
  }
  async function logIn(account: string, password: string, outcome: string) {
    await page.getByLabel('Username or email').fill(account);
    await page.getByLabel('Password', { exact: true }).fill(password);
    await page.getByRole('button', { name: 'Log in' }).click();
    await page.locator('header').getByText(outcome).waitFor();
  }

  expect(await execute()).toBe(401);
  await logIn('owner', 'not the password', 'The login failed');
  await logIn('outsider@example.test', 'opensesame', 'Logged in as outsider@example.test.');
  expect(await execute()).toBe(403);
  await logIn('owner', 'opensesame', 'Logged in as owner.');
  expect(await execute()).toBe(200);
  await operation.locator('.live-responses-table').getByText('"Community garden"').waitFor();
  if (process.env.SCREENSHOT) {
    await operation.evaluate((element) =>
      window.scrollTo(0, element.getBoundingClientRect().top + window.scrollY - 230),
    );
    await page.screenshot({ path: process.env.SCREENSHOT });
  }

  // A generated route, with the filter that the explorer fills in.
  const list = page.locator('.opblock-get', { has: page.locator('[data-path="/projects"]') });
  await list.locator('.opblock-summary-control').click();
  await list.getByRole('button', { name: 'Execute' }).click();
  await list.locator('.live-responses-table').getByText('"Tool library"').waitFor();

  // And a write, with the body that it fills in.
  const create = page.locator('.opblock-post', { has: page.locator('[data-path="/projects"]') });
  await create.locator('.opblock-summary-control').click();
  await create.getByRole('button', { name: 'Execute' }).click();
  await create.locator('.live-responses-table').getByText('"ownerId"').waitFor();

  expect([...origins]).toEqual([origin]);
  expect(complaints).toEqual([]);
  expect(await page.locator('.errors-wrapper').count()).toBe(0);
});
