// Names and values as Postgres reads them.

export const MAX_NAME_BYTES = 63;

/** In the form in which Postgres prints a default back, so that drizzle-kit sees no difference. */
export function quoteLiteral(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** Cuts a name as Postgres does, leaving room for a suffix. */
export function fitName(name: string, suffix = ''): string {
  const characters = [...name];
  while (Buffer.byteLength(characters.join('') + suffix) > MAX_NAME_BYTES) characters.pop();
  return characters.join('') + suffix;
}

/** Takes a name for a constraint, an index or a type, numbered if another has it. */
export function claimSqlName(taken: Set<string>, wanted: string): string {
  let name = fitName(wanted);
  for (let number = 2; taken.has(name); number++) name = fitName(wanted, `_${number}`);
  taken.add(name);
  return name;
}
