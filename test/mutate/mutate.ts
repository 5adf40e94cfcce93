// Removes each access check from a copy of the SQL compiler, one at a time, and requires that an assertion then fails.
// `npm run mutate -- insert.ts` takes only the checks whose name has that text. Test files to run may follow it.
import { cpSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createVitest } from 'vitest/node';
import { findSites } from './sites.ts';

/** The likeliest to notice come first. */
const TESTS = [
  'test/engine/access/each-check.test.ts',
  'test/engine/sql/locks.test.ts',
  'test/engine/access/leaks.test.ts',
  'test/engine/run/lock-order.test.ts',
  'test/engine/sql/existing-databases.test.ts',
];

const COLUMNS = 'It picks the columns that a later check reads, and that check is not valid SQL without them.';
const UNGUARDED = 'Its row is unguarded, so there is no grant to remove.';
const NO_LOCK = 'It saves a statement that could lock nothing, since `lockIn` tests the same grant.';
const SHAPE = 'It chooses where to look first. The rows that are found meet the filter and the grant either way.';
const REFUSED_TWICE = 'Its grant is still applied, and the next call of `requireGrant` refuses the same caller.';
const SETTINGS = 'It finds the types that the grant compares, to choose the settings that the read needs.';
/** Calls that look like checks and decide nothing. */
const EXEMPT = {
  "sql/json.ts objectJson: row.grants.field(field, 'read')":
    'It saves SQL for a field that `fieldReadable` leaves out.',
  "sql/lock-rows.ts targetOf: grants.row(resource, 'read')": NO_LOCK,
  'sql/lock-rows.ts targetOf: grants.row(resource, action)': NO_LOCK,
  'sql/read/groups.ts asGroups: isStored(input)':
    'It rules out a plan that works a value out before its grant, which no table of a test is large enough to get.',
  "sql/read/walk.ts canWalk: requireGrant(grants, resource, 'read')": REFUSED_TWICE,
  'sql/read/walk.ts canWalk: isStored(sort)': SHAPE,
  "sql/read/walk.ts canWalk: grants.field(sort.field, 'read')": SHAPE,
  "sql/read/walk.ts walk: requireGrant(row.grants, resource, 'read')": REFUSED_TWICE,
  "sql/settings.ts neededToRead: grants.row(resource, 'read')": SETTINGS,
  "sql/settings.ts neededToRead: grants.field(field, 'read')": SETTINGS,
  "sql/shapes/find-rows.ts lookedUp: granted(b, part, { ...row, shape: 'set' })": SHAPE,
  "sql/shapes/find-rows.ts withLoneSearch: grants.row(resource, 'read')": SHAPE,
  "sql/shapes/find-rows.ts searchFor: requireGrant(row.grants, resource, 'read')": REFUSED_TWICE,
  'sql/shapes/find-rows.ts conditionOf: visible(b, resource, where, row)':
    'It is reached only if every row is granted.',
  "sql/shapes/lookups.ts lookupsIn: grants.field(field, 'read')": SHAPE,
  "sql/write/write-rows.ts create: matching(b, query, rowsAt(query), aliasRow(b, 'probe', UNGUARDED))": UNGUARDED,
  'sql/write/parent.ts keysFrom: matching(b, rowRef, byKey(rowRef), row)': UNGUARDED,
  'sql/write/parts.ts decisiveFields: b.grants.row(resource, action)': COLUMNS,
  'sql/write/parts.ts decisiveFields: b.grants.field(field, action)': COLUMNS,
  'sql/write/parts.ts decisiveFields: b.grants.sentDefault(field)': COLUMNS,
  "sql/write/references.ts fieldsToName: b.grants.row(resource, 'read')": COLUMNS,
  "sql/write/references.ts fieldsToName: b.grants.field(key, 'read')": COLUMNS,
  'sql/write/upsert.ts linking: guardRow(b, { resource, id })':
    'It refuses a timestamp id that fits several rows. `linksTo` and the next guard hold the target to its grant.',
};

const [only = '', ...files] = process.argv.slice(2);
const all = findSites();
const stale = Object.keys(EXEMPT).filter((name) => !all.some((site) => site.name === name));
if (stale.length > 0) throw new Error(`These exemptions name no call:\n${stale.join('\n')}`);
const sites = all.filter(({ name }) => name.includes(only));
if (sites.length === 0) throw new Error('No check has such a name.');

const copy = mkdtempSync(join(tmpdir(), 'rowgate-mutate-'));
process.on('exit', () => rmSync(copy, { recursive: true }));
for (const path of ['functions', 'toolkit', 'test', 'policies', 'package.json', 'wrangler.toml', 'vitest.config.ts'])
  cpSync(path, join(copy, path), { recursive: true, filter: (source) => !source.endsWith('node_modules') });
symlinkSync(resolve('node_modules'), join(copy, 'node_modules'));
process.chdir(copy);

// One Vitest and one Postgres serve every run. Each test file bundles its Worker afresh, from the copy.
const vitest = await createVitest({
  watch: false,
  bail: 1,
  cache: false,
  reporters: [{}],
  setupFiles: 'test/mutate/no-crash.ts',
});

async function runTests() {
  for (const file of files.length > 0 ? files : TESTS) {
    const { testModules } = await vitest.runTestSpecifications([
      vitest.getRootProject().createSpecification(resolve(file)),
    ]);
    const module = testModules.find(({ moduleId }) => moduleId === resolve(file));
    if (module.state() === 'passed') continue;
    const [failed] = module.children.allTests('failed');
    const [error] = failed?.result().errors ?? module.errors();
    return failed && error.name === 'AssertionError'
      ? ['killed', `${file}: ${failed.fullName}`]
      : ['broken', `${file}: ${error?.message}`];
  }
  return ['survived', 'No test failed.'];
}

const count = { killed: 0, survived: 0, broken: 0, exempt: 0 };
try {
  await vitest.standalone();
  const [control, why] = await runTests();
  if (control !== 'survived') throw new Error(`The tests fail with every check in place. ${why}`);
  for (const { name, path, source, mutant } of sites) {
    writeFileSync(path, mutant);
    const [outcome, reason] = name in EXEMPT ? ['exempt', EXEMPT[name]] : await runTests();
    writeFileSync(path, source);
    count[outcome]++;
    console.log(`${outcome.padEnd(9)}${name}\n         ${reason}`);
  }
} finally {
  await vitest.close();
}
console.log({ ...count, seconds: Math.round(process.uptime()) });
process.exit(count.survived + count.broken > 0 ? 1 : 0);
