// What the doctor says of one check.

export const CHECKS = ['health', 'secrets', 'schema', 'trips', 'distance', 'logout'] as const;

export interface Finding {
  readonly check: (typeof CHECKS)[number];
  readonly verdict: 'ok' | 'fix' | 'skip';
  /** May hold the server's own text, so it must be escaped before it is shown. */
  readonly text: string;
}

const finding =
  (verdict: Finding['verdict']) =>
  (check: Finding['check'], text: string): Finding => ({ check, verdict, text });

export const ok = finding('ok');
export const fix = finding('fix');
export const skip = finding('skip');
