// What discovery and import say on the terminal.
/** One line each, though the names in them may hold any character. */
export function printWarnings(warnings: readonly string[]): void {
  for (const warning of warnings) console.warn(`warning: ${warning.replace(/\p{Cc}+/gu, ' ')}`);
}
