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

/** Why a table or a column cannot be created under this name, if it cannot. */
export function faultOfName(name: string): string | undefined {
  // drizzle-kit writes names into its statements without escaping them.
  if (name.includes('"')) return `the name ${name} has a double quote, which migrations cannot handle`;
  return fitName(name) === name ? undefined : `the name ${name} is longer than Postgres's ${MAX_NAME_BYTES} bytes`;
}

/** Takes a name for a constraint, an index or a type, numbered if another has it. */
export function claimSqlName(taken: Set<string>, wanted: string): string {
  const plain = wanted.replaceAll('"', '');
  let name = fitName(plain);
  for (let number = 2; taken.has(name); number++) name = fitName(plain, `_${number}`);
  taken.add(name);
  return name;
}
