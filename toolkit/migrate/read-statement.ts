// drizzle-kit's API gives a plan only as SQL text. This reads back the few kinds of statement that need a second look.

const NAME = '"((?:[^"]|"")+)"';
const TABLE = `(?:${NAME}\\.)?${NAME}`;
const PATTERNS = {
  dropTable: new RegExp(`^DROP TABLE ${TABLE}`),
  dropColumn: new RegExp(`^ALTER TABLE ${TABLE} DROP COLUMN ${NAME}`),
  changeType: new RegExp(`^ALTER TABLE ${TABLE} ALTER COLUMN ${NAME} SET DATA TYPE (.+) USING ${NAME}(::.+);$`),
  setDefault: new RegExp(`^ALTER TABLE ${TABLE} ALTER COLUMN ${NAME} SET DEFAULT (.+);$`, 's'),
};

export interface Change {
  readonly kind: keyof typeof PATTERNS;
  readonly schema: string;
  readonly table: string;
  readonly column: string | undefined;
  /** The new type, or the new default. */
  readonly value: string | undefined;
  /** How a change of type converts each value, such as `::text::"mood"`. */
  readonly cast: string | undefined;
}

export function readStatement(statement: string): Change | undefined {
  for (const [kind, pattern] of Object.entries(PATTERNS)) {
    const [found, schema = 'public', table = '', column, value, , cast] = pattern.exec(statement) ?? [];
    if (found) return { kind: kind as Change['kind'], schema, table, column, value, cast };
  }
  return undefined;
}
