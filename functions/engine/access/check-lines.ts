// Rows of cells -> policy lines. Casbin skips what it does not understand, and a skipped `deny` is a hole.

import { Util } from 'casbin';
import { ConfigurationError, quote, suggest } from '../errors.ts';
import { isNamedRole } from '../model/caller.ts';
import type { Field, Model, Resource } from '../model/resource.ts';
import type { Condition } from '../query/tree.ts';
import type { PolicyRow } from './parse-policy.ts';
import type { RoleFields } from './role-fields.ts';

export interface Rule {
  readonly type: 'p';
  readonly source: string;
  readonly subject: string;
  readonly object: string;
  readonly action: string;
  readonly effect: 'allow' | 'deny';
}

export interface Inheritance {
  readonly type: 'g';
  readonly source: string;
  readonly member: string;
  readonly role: string;
}

export type Line = Rule | Inheritance;

export type RowRoles = ReadonlyMap<Resource, ReadonlyMap<string, Condition>>;

/** What a policy's lines can name, and how they are read. */
export interface PolicySchema {
  readonly model: Model;
  /** Each resource's actions: the four standard ones and its remote methods. */
  readonly actions: ReadonlyMap<Resource, readonly string[]>;
  /** Those of its actions that are decided on a row, where row roles count. */
  readonly rowActions: ReadonlyMap<Resource, readonly string[]>;
  readonly rowRoles: RowRoles;
  readonly roleFields: RoleFields;
  /** Role fields count as named, and a key that a caller sets must name a row that they may read. */
  readonly strictWrites: boolean;
  /** The fields that a user logs in with, and that a reset is mailed to. */
  readonly loginFields: readonly Field[];
}

export const CALLER_ROLES = ['$everyone', '$authenticated', '$unauthenticated'];
export const ROW_ACTIONS = ['read', 'create', 'update', 'delete'];
export const FIELD_ACTIONS = ['read', 'create', 'update'];

export const matches = (name: string, pattern: string): boolean => Util.keyMatchFunc(name, pattern);
export const isRowRole = (name: string): boolean => name.startsWith('$') && !CALLER_ROLES.includes(name);

/** A mistake in one cell of a line. */
export class LineError extends ConfigurationError {
  readonly cell: number;
  readonly problem: string;

  constructor(source: string, cell: number, problem: string) {
    super(`${source}: ${problem}`);
    this.cell = cell;
    this.problem = problem;
  }
}

type Refuse = (problem: string) => never;

/** The pattern as the schema spells it, if it matches a name in any letter case and only one way. */
function spell(what: string, pattern: string, names: readonly string[], refuse: Refuse): string {
  if (pattern === '*' || names.some((name) => matches(name, pattern))) return pattern;
  const alike = names.filter((name) => matches(name.toLowerCase(), pattern.toLowerCase()));
  const [only, another] = new Set(
    alike.map((name) => (pattern.endsWith('*') ? `${name.slice(0, pattern.length - 1)}*` : name)),
  );
  return only !== undefined && another === undefined
    ? only
    : refuse(`unknown ${what} ${quote(pattern)}.${suggest(pattern, names)}`);
}

function checkSubject(name: string, schema: PolicySchema, refuse: Refuse): string {
  if (name.includes('*')) refuse('a subject takes no `*`. Use `$everyone` or `$authenticated`.');
  // Any text is a role's name, so the end of a `g` line would take a comment in and confer nothing.
  if (/(^|\s)(#|\/\/)/.test(name)) refuse(`${quote(name)} has a comment in it. Put the comment on a line of its own.`);
  if (name.startsWith('$')) {
    const rowRoles = [...schema.rowRoles.values()].flatMap((roles) => [...roles.keys()]);
    return spell('role', name, [...CALLER_ROLES, ...rowRoles], refuse);
  }
  const user = /^user\s*:\s*(.*)$/is.exec(name)?.[1];
  if (user === '') refuse('`user:` needs an id after it.');
  return user === undefined ? name : `user:${user}`;
}

interface Target {
  readonly object: string;
  readonly resources: readonly Resource[];
  readonly isField: boolean;
}

function checkObject(text: string, { model: { resources } }: PolicySchema, refuse: Refuse): Target {
  const exact = resources.get(text);
  if (exact) return { object: text, resources: [exact], isField: false };
  const dot = text.indexOf('.');
  const head = spell('resource', dot < 0 ? text : text.slice(0, dot), [...resources.keys()], refuse);
  const matched = [...resources.values()].filter(({ name }) => matches(name, head));
  if (dot < 0) return { object: head, resources: matched, isField: false };
  const fields = matched.flatMap((resource) => [...resource.fields.keys(), ...resource.computed.keys()]);
  return {
    object: `${head}.${spell('field', text.slice(dot + 1), fields, refuse)}`,
    resources: matched,
    isField: true,
  };
}

export function checkLine({ source, cells }: PolicyRow, schema: PolicySchema): Line {
  const at =
    (cell: number): Refuse =>
    (problem) => {
      throw new LineError(source, cell, problem);
    };
  const [first = '', subject = '', object = '', action = '', effect = ''] = cells;
  const type = first.toLowerCase();
  if (type !== 'p' && type !== 'g')
    return at(0)(`a line starts with \`p\` or \`g\`, not ${quote(first)}. A comment starts with \`#\`.`);
  const shape = type === 'p' ? ['p', 'subject', 'object', 'action', 'allow or deny'] : ['g', 'member', 'role'];
  const usage = `Write it as \`${shape.join(', ')}\`.`;
  if (cells.length > shape.length)
    at(cells.length - 1)(`the line has ${cells.length} cells, not ${shape.length}. ${usage}`);
  for (const [i, name] of shape.entries()) {
    const cell = cells[i] ?? '';
    if (cell === '') at(i)(`the ${i === 4 ? 'effect' : name} is missing. ${usage}`);
    // An issuer's ids are its own, so a whole line may have any character in one.
    const isId = cells.length === shape.length && /^user\s*:/i.test(cell);
    if (/[,;]/.test(cell) && !isId) at(i)(`${quote(cell)} has a separator in it. Use commas throughout the line.`);
    if (/[\p{C}\uFFFD“”‘’]|^'/u.test(cell)) {
      at(i)(
        `${quote(cell)} has a stray quote or an invisible or unreadable character. Retype it, and save the file as UTF-8.`,
      );
    }
    // Casbin's keyMatch ignores whatever follows a `*`, so `*.email` would match everything.
    if (/\*./s.test(cell)) at(i)(`a \`*\` can only end a name, unlike in ${quote(cell)}.`);
  }
  const member = checkSubject(subject, schema, at(1));
  if (type === 'g') return { type, source, member, role: checkSubject(object, schema, at(2)) };

  const target = checkObject(object, schema, at(2));
  const actions = target.isField
    ? FIELD_ACTIONS
    : target.resources.flatMap((resource) => schema.actions.get(resource) ?? []);
  const lowered = effect.toLowerCase();
  return {
    type,
    source,
    subject: member,
    object: target.object,
    action: spell(`action for ${quote(target.object)}:`, action, actions, at(3)),
    effect:
      lowered === 'allow' || lowered === 'deny'
        ? lowered
        : at(4)(`the effect is \`allow\` or \`deny\`, not ${quote(effect)}.`),
  };
}

/** A line from the database came by a request, and no request may confer a name that is the engine's. */
export function checkStoredLine(row: PolicyRow, schema: PolicySchema): Line {
  const line = checkLine(row, schema);
  if (line.type === 'g' && !isNamedRole(line.role) && !(isRowRole(line.member) && isRowRole(line.role))) {
    throw new LineError(row.source, 2, `a stored line cannot confer ${quote(line.role)}. Grant a named role instead.`);
  }
  return line;
}
