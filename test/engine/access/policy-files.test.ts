import { readFileSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { startNotes } from './fixtures/start-notes.ts';

const app = await startNotes();
afterAll(app.stop);
await app.load({ notes: [{ id: 1, authorId: 1, title: 'plain', score: 7 }] });

const MODEL = readFileSync('policies/model.conf', 'utf8');
const POLICY = `# Règles, for "notes"
p, $everyone, notes, read, allow

g, stagiaire-été, intern
p, intern, notes.score, read, deny
`;
const intern = await app.issuer.sign({ sub: '2', roles: ['stagiaire-été'] });

async function expectPolicyInForce() {
  expect((await app.api.request('GET', '/notes/1')).body.score).toBe(7);
  const { body } = await app.api.request('GET', '/notes/1', { token: intern });
  expect([body.title, 'score' in body]).toEqual(['plain', false]);
}

const utf16 = (text) => Buffer.from(text, 'utf16le');
const eachLine = (change) => (text) => text.split('\n').map(change).join('\r\n');
const ENCODINGS = {
  'a byte-order mark': (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'UTF-16': (text) => utf16(`\uFEFF${text.replaceAll('\n', '\r\n')}`),
  'big-endian UTF-16': (text) => utf16(`\uFEFF${text}`).swap16(),
  'UTF-16 without a mark': utf16,
};
const LAYOUTS = {
  semicolons: (text) => text.replaceAll(',', ';'),
  'a sep= line': (text) => `sep=;\n${text.replaceAll(', ', ';')}`,
  'tabs, in UTF-16': (text) => utf16(`\uFEFF${text.replaceAll(', ', '\t')}`),
  'trailing empty cells': eachLine((line) => `${line},,,`),
  'every cell quoted': eachLine((line) =>
    line
      .split(',')
      .map((cell) => `"${cell.replaceAll('"', '""')}"`)
      .join(),
  ),
  'each line in one cell': eachLine((line) => `"${line.replaceAll('"', '""')}";;`),
  capitals: (text) =>
    text.replace('allow', 'Allow').replace('deny', 'Deny').replaceAll('p,', 'P,').replaceAll('read', 'Read'),
};

describe('in the Worker, policy.csv', () => {
  test.each(Object.entries({ ...ENCODINGS, ...LAYOUTS }))('means the same with %s', async (_, save) => {
    await app.restart(save(POLICY));
    await expectPolicyInForce();
  });

  test('in a legacy code page is refused where a name is affected, and not for a comment', async () => {
    await expect(app.restart(Buffer.from(POLICY, 'latin1'))).rejects.toThrow(/policy.csv:4: .*save the file as UTF-8/);
  });

  test.each([
    ['p, intern, notes, read', 'the effect is missing'],
    ['p, intern, notes, read, forbid', 'the effect is `allow` or `deny`, not `forbid`'],
    ['p, intern, notes, read, deny, extra', 'the line has 6 cells'],
    ['p, intern; notes; read; deny', 'has a separator in it'],
    ['g, user:1, intern # until June', 'has a comment in it'],
    ['p2, intern, notes, read, deny', 'a line starts with `p` or `g`'],
    ['p, intern, ntoes, read, deny', 'unknown resource `ntoes`. Did you mean `notes`?'],
    ['p, intern, notes.titel, read, deny', 'unknown field `titel`. Did you mean `title`?'],
    ['p, intern, notes, reveiw, deny', 'Did you mean `review`?'],
    ['p, intern, folders, review, deny', 'unknown action'],
    ['p, intern, notes.title, delete, deny', 'unknown action'],
    ['p, $auther, notes, read, deny', 'unknown role `$auther`. Did you mean `$author`?'],
    ['g, $owner, $memebr', 'Did you mean `$member`?'],
    ['p, $tenant, folders, read, deny', '`folders` has no row role `$tenant`'],
    ['p, intern, *.title, read, allow', 'a `*` can only end a name'],
    ['p, *, notes, read, deny', 'Use `$everyone`'],
    ['p, Intern, notes, read, deny', '`Intern` and `intern` would be two roles'],
    ['p, intern\u200Bs, notes, read, deny', 'invisible'],
    ['p, "intern, notes, read, deny', 'quotation mark'],
    ['g, intern, stagiaire-été', 'would inherit from itself'],
  ])('does not start with `%s`', async (line, message) => {
    const { message: actual } = await app.restart(POLICY + line).catch((error) => error);
    expect(actual).toMatch(/^ConfigurationError: policy.csv:6: /);
    expect(actual).toContain(message);
  });

  test('follows inheritance as far as Casbin does, and refuses to go further', async () => {
    const chain = (links) => {
      const names = ['stagiaire-été', ...Array.from({ length: links - 1 }, (_, i) => `level${i}`), 'intern'];
      return POLICY.replace(
        /^g.*/m,
        names
          .slice(1)
          .map((name, i) => `g, ${names[i]}, ${name}`)
          .join('\n'),
      );
    };
    await app.restart(chain(9));
    await expectPolicyInForce();
    await expect(app.restart(chain(10))).rejects.toThrow(/policy.csv:\d+: roles inherit through more than 9 levels/);
  });

  test('grants nothing when it is empty', async () => {
    await app.restart('\n');
    expect((await app.api.request('GET', '/notes', { token: intern })).status).toBe(403);
  });
});

describe('in the Worker, model.conf', () => {
  const forms = {
    ...ENCODINGS,
    'comments and other spacing': (text) =>
      `# stock\n${text.replaceAll(', ', ',').replace(' && keyMatch', ' \\\n && keyMatch')}`,
    'trailing empty cells': eachLine((line) => `${line},,`),
    'each line in one cell': eachLine((line) => `"${line}";;`),
  };
  test.each(Object.entries(forms))('means the same with %s', async (_, save) => {
    await app.restart(POLICY, { model: save(MODEL) });
    await expectPolicyInForce();
  });

  test.each([
    ['keyMatch(r.obj', 'regexMatch(r.obj', /model.conf:14: Rowgate cannot compile .*\[matchers\] must be/],
    ['p.act)', 'p.act) || r.sub == "root"', /model.conf:14:/],
    ['p.act)', 'p.act)\nm = true \\', /model.conf:15:/],
    [' && !some(where (p.eft == deny))', '', /model.conf:11: .*\[policy_effect\] must be/],
    ['g = _, _', 'g = _, _, _', /model.conf:8:/],
    ['g = _, _', 'g = _, _\ng2 = _, _', /model.conf:9:/],
    ['g = _, _', '', /\[role_definition\] is missing/],
  ])('is refused by name with `%s` changed to `%s`', async (from, to, message) => {
    await expect(app.restart(POLICY, { model: MODEL.replace(from, to).trim() })).rejects.toThrow(message);
  });
});
