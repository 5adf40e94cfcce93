// What discovery, import and migration say on the terminal.
/** The names in a message may hold any character. */
export const oneLine = (text: string) => text.replace(/\p{Cc}+/gu, ' ');

export function printWarnings(warnings: readonly string[]): void {
  for (const warning of warnings) console.warn(`warning: ${oneLine(warning)}`);
}
