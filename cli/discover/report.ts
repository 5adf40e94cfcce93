// What discovery and import say on the terminal.
import pluralize from 'pluralize';

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${pluralize(noun, count)}`;
}

/** One line each, though the names in them may hold any character. */
export function printWarnings(warnings: readonly string[]): void {
  for (const warning of warnings) console.warn(`warning: ${warning.replace(/\p{Cc}+/gu, ' ')}`);
}
