// Finds every access check in the SQL compiler, and writes its file without it.
import { globSync, readFileSync } from 'node:fs';
import { parseAst } from 'vitest/node';
import { UNGUARDED } from '../../functions/engine/access/grants.ts';

const ENGINE = 'functions/engine/';
const FILES = ['sql/**/*.ts', 'accounts/statements.ts'];

// What stands in for a call. A condition keeps its SQL behind a constant, so that its parameters are still used.
const holds = (sql) => `('(true or (' + ${sql} + '))')`;
const neverRaised = `([when, error]) => ['false and (' + when + ')', error]`;
const ALWAYS = 'mutant.ALWAYS';
const IMPORT = (file) => `import * as mutant from '${'../'.repeat(file.split('/').length - 1)}query/tree.ts';`;

/** The call with a row on which its own resource is always granted. */
const withoutRowGrant = (_, [b, source, where, row, ...rest], name) => {
  const grants = `{ ...row.grants, row: (of, action) => (of === (own.resource ?? own) ? ${ALWAYS} : row.grants.row(of, action)) }`;
  return `${name}(${[b, source, where, `((row, own) => ({ ...row, grants: ${grants} }))(${row}, ${source})`, ...rest]})`;
};

const FUNCTIONS = {
  granted: holds,
  readable: holds,
  fieldReadable: holds,
  onlyIf: (_, [when, sql]) => `onlyIf(${holds(when)}, ${sql})`,
  visible: withoutRowGrant,
  matching: withoutRowGrant,
  grantCheck: (call) => `${call}.map(${neverRaised})`,
  referenceCheck: (call) => `(${neverRaised})(${call})`,
  guardRow: () => 'undefined',
  guardParent: () => 'undefined',
  requireGrant: (_, [grants, ...rest]) => `${grants}.row(${rest})`,
  disclosed: () => 'b.grants',
  isLeakproof: () => 'true',
  isStored: () => 'true',
  isSecret: () => 'false',
  foundInTable: withoutRowGrant,
};

// No check can be written without asking the grants, so these also find one that uses none of the functions above.
const GRANTS = {
  row: () => ALWAYS,
  field: () => ALWAYS,
  sentDefault: () => ALWAYS,
  references: () => '[]',
  withoutRow: () => 'true',
};

function* callsIn(node, owner) {
  if (node.type === 'CallExpression') yield [node, owner];
  for (const child of Object.values(node).flat()) {
    if (child?.type) yield* callsIn(child, owner ?? node.id?.name);
  }
}

function sitesIn(file) {
  const source = readFileSync(ENGINE + file, 'utf8');
  const text = ({ start, end }) => source.slice(start, end);
  const seen = [];
  return [...callsIn(parseAst(source, { lang: 'ts' }))].flatMap(([call, owner]) => {
    const { name, object, property } = call.callee;
    const [table, key] = object ? [GRANTS, property.name] : [FUNCTIONS, name];
    if (!Object.hasOwn(table, key)) {
      if (object && Object.hasOwn(UNGUARDED, key ?? ''))
        throw new Error(`Say in sites.ts how to remove ${text(call)}.`);
      return [];
    }
    const replacement = table[key](text(call), call.arguments.map(text), name);
    const label = `${file} ${owner}: ${text(call).replace(/\s+/g, ' ')}`;
    seen.push(label);
    const nth = seen.filter((other) => other === label).length;
    return {
      name: nth > 1 ? `${label} (${nth})` : label,
      path: ENGINE + file,
      source,
      mutant: source.slice(0, call.start) + replacement + source.slice(call.end) + IMPORT(file),
    };
  });
}

export const findSites = () => globSync(FILES, { cwd: ENGINE }).sort().flatMap(sitesIn);
