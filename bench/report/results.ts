import type { Comparison } from '../compare.ts';
import type { Measured } from '../measure.ts';
import type { Scaled } from '../scaling/measure-scaling.ts';

/** All that a run measured. A part that did not run is empty. */
export interface Results {
  readonly comparison: Comparison;
  readonly tracker: readonly Measured[];
  readonly scaled: Scaled;
}
