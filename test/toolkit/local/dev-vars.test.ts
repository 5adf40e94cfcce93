import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { readDevVars, writeDevVars } from '../../../toolkit/local/dev-vars.ts';
import { createScratchApp } from '../../support/scratch-app.ts';

const app = createScratchApp();
const file = join(app.root, '.dev.vars');
afterAll(app.remove);

const TEXT = 'JWT_SECRET="kept"\r\n# Mail\r\nexport DATABASE_URL=old\r\nSENDER=Zoë';

test.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['UTF-8 with a byte-order mark', Buffer.from(`\uFEFF${TEXT}`)],
  ['UTF-16', Buffer.from(`\uFEFF${TEXT}`, 'utf16le')],
])("keeps the user's lines and line ends: %s", (_name, bytes) => {
  app.write('.dev.vars', bytes);
  expect(readDevVars(file)).toEqual({ JWT_SECRET: 'kept', DATABASE_URL: 'old', SENDER: 'Zoë' });
  writeDevVars({ JWT_SECRET: 'kept', DATABASE_URL: 'new?a&b#c', ADDED: '1' }, ['DATABASE_URL'], file);
  expect(app.read('.dev.vars')).toBe(
    `JWT_SECRET="kept"\r\n# Mail\r\n# export DATABASE_URL=old\r\nDATABASE_URL='new?a&b#c'\r\nSENDER=Zoë\r\nADDED=1\r\n`,
  );
});

test('refuses a legacy code page, which rewriting would corrupt', () => {
  app.write('.dev.vars', Buffer.from(TEXT, 'latin1'));
  expect(() => writeDevVars({ ADDED: '1' }, [], file)).toThrow('Save it as UTF-8');
});
