// Where a statement changes from one way of finding rows to another. They decide its speed, and never its answer.
// Tests lower them, so that a few rows fall on both sides of each.
export const thresholds = {
  /** Up to this many rows that an indexed filter finds are probed, whoever asks. */
  fewMatches: 200,
  /** Up to this many are probed for a caller who has more than `fewKeys` keys. */
  manyMatches: 20_000,
  /** A caller with no more keys than this, and no more than `fewRows` rows, has all their rows looked up and sorted. */
  fewKeys: 500,
  fewRows: 1000,
  /** Anyone else's page is looked for among this many rows from the start of its order. */
  walked: 10_000,
  /** Or among this many for a caller with more than `fewKeys` keys, whose own rows are dearer to look up. */
  walkedFar: 50_000,
  /** The first of those rows are probed. The rest are compared with the caller's keys, unless they have `manyKeys`. */
  probed: 100,
  manyKeys: 10_000,
};
