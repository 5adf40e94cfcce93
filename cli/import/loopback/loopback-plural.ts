// The plural that LoopBack makes of a model's name, which is also its path.
import pluralize from 'pluralize';

// Likely model names on which LoopBack's inflector and ours disagree.
const TAKES_S = /(staff|schema|hero|leaf|agenda|audio|mail|personnel|firmware|clothing|commerce|anime|manga)$/i;
const UNCHANGED =
  /^(accommodation|advertising|baggage|education|evidence|food|fuel|furniture|help|knowledge|luggage|management|money|nutrition|safety|shopping|weather)$/i;

export function loopbackPlural(name: string): string {
  if (UNCHANGED.test(name)) return name;
  return TAKES_S.test(name) ? `${name}s` : pluralize(name);
}
