// Refuses a name in the app's declarations that is none of the known ones.
import { ConfigurationError, quote, suggest } from '../errors.ts';

export function requireKnown(where: string, what: string, names: Iterable<string>, known: readonly string[]): void {
  for (const name of names) {
    if (!known.includes(name))
      throw new ConfigurationError(`${where}: unknown ${what} ${quote(name)}.${suggest(name, known)}`);
  }
}
