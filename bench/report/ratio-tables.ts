// The tables that hold ratios. Bold marks one that misses its goal.
import { TENANTS } from '../../test/fixtures/tracker/data.ts';
import { READS } from '../../test/fixtures/tracker/reads.ts';
import type { Measured } from '../measure.ts';
import { RUNTIMES } from '../names.ts';
import { labelOf, workloadOf } from '../tracker/measure-tracker.ts';
import { findCell, format, valuesOf, withSpread } from './figures.ts';
import { table } from './table.ts';
import { isMet, type judge, type Ratio, resultOf, type Target, worstOf } from './targets.ts';

const distinct = (values: readonly string[]) => [...new Set(values)];

function write(ratios: readonly Ratio[], of: string, workload: string): string {
  const found = ratios.find((ratio) => ratio.of === of && ratio.workload === workload);
  if (!found) return '';
  return isMet(found) ? format(found.value, 2) : `**${format(found.value, 2)}**`;
}

export function trackerTables(cells: readonly Measured[], { reads, growth }: ReturnType<typeof judge>): string[] {
  const headings = ['read', 'tenant', 'Rowgate ms', '÷ one note', '10× rows ms', '÷ 1× rows', 'row-level security ms'];
  return RUNTIMES.flatMap((runtime) => {
    const name = `rowgate-${runtime}` as const;
    const rows = READS.flatMap((read) =>
      TENANTS.map((tenant) => {
        const workload = workloadOf(read, tenant);
        const ms = (label: string) =>
          withSpread(
            valuesOf(findCell(cells, workload, label), (s) => s.p50),
            2,
          );
        return [
          read,
          tenant,
          ms(name),
          write(reads.ratios, name, workload),
          ms(labelOf(name, '10x')),
          write(growth.ratios, name, workload),
          ms(`rls-${runtime}`),
        ];
      }),
    );
    const title = `The tracker on ${runtime === 'node' ? 'Node' : runtime}, one connection`;
    return table(
      title,
      2,
      headings,
      rows.filter((row) => row.slice(2).some(Boolean)),
    );
  });
}

/** A column for each workload. */
export function ratioTable(title: string, ratios: readonly Ratio[]): string[] {
  const workloads = distinct(ratios.map(({ workload }) => workload));
  const rows = distinct(ratios.map(({ of }) => of)).map((of) => [
    of,
    distinct(ratios.filter((ratio) => ratio.of === of).map(({ goal }) => goal)).join(', write '),
    ...workloads.map((workload) => write(ratios, of, workload)),
  ]);
  return table(title, 2, ['ratio', 'goal', ...workloads], rows);
}

export function targetTable(targets: readonly Target[]): string[] {
  const rows = targets.map((target) => {
    const worst = worstOf(target);
    if (!worst) return [target.what, resultOf(target), '', '', '', ''];
    const met = `${target.ratios.filter(isMet).length} of ${target.ratios.length}`;
    return [target.what, resultOf(target), `${worst.of}: ${worst.workload}`, format(worst.value, 2), worst.goal, met];
  });
  const title = `Targets: ${targets.filter((target) => resultOf(target) === 'met').length} of ${targets.length} met`;
  return table(title, 3, ['target', 'result', 'worst case', 'its ratio', 'goal', 'cases met'], rows);
}
