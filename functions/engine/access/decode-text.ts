// A policy file's bytes as text, however an editor saved them.

export type FileContent = string | ArrayBuffer | Uint8Array;

export function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second) ? 'utf-16be' : 'utf-8';
}

/** Bytes that are not valid become U+FFFD, which is harmless in a comment and refused anywhere else. */
export function linesOf(content: FileContent): string[] {
  const bytes = typeof content === 'string' ? undefined : new Uint8Array(content);
  const text = bytes ? new TextDecoder(encodingOf(bytes)).decode(bytes) : (content as string);
  // `trim` takes byte-order marks too, also those left in the middle by joining two files.
  return text.split(/\r*\n|\r/).map((line) => line.trim());
}
