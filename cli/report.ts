// What the commands say on the terminal.
/** The names in a message may hold any character. */
export const oneLine = (text: string) => text.replace(/\p{Cc}+/gu, ' ');

export function printWarnings(warnings: readonly string[]): void {
  for (const warning of warnings) console.warn(`warning: ${oneLine(warning)}`);
}

/** Someone else's text, with whatever could steer a terminal or reorder a line written as an escape. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}
