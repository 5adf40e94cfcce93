import pluralize from 'pluralize';

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${pluralize(noun, count)}`;
}
