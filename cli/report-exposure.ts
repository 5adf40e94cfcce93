// The warning of `migrate` and `check` that another data API can reach the app's tables.
import pluralize from 'pluralize';
import { type Exposure, findExposure } from '../toolkit/check/exposure/find-exposure.ts';
import { describeError } from '../toolkit/describe-error.ts';
import { nameDatabase, queryOn, withConnection } from '../toolkit/migrate/connect.ts';
import { declaredRelations } from '../toolkit/migrate/declared-relations.ts';
import { pinSettings } from '../toolkit/migrate/settings.ts';
import { printable, printWarnings } from './report.ts';

const MAX_NAMES = 5;

function listed(names: readonly string[]): string {
  const shown = names.slice(0, MAX_NAMES).map((name) => `\`${name}\``);
  if (names.length > MAX_NAMES) shown.push(`${names.length - MAX_NAMES} more`);
  return new Intl.ListFormat('en-GB').format(shown);
}

function describe({ roles, relations, opensNewTables }: Exposure, database: string): string {
  const reach = [
    ...(relations.length > 0 ? [`can reach ${listed(relations)}`] : []),
    ...(opensNewTables ? ['will be granted each new table'] : []),
  ];
  return `In ${database}, the ${pluralize('role', roles.length)} ${listed(roles)} ${reach.join(', and ')}. A data API such as Neon's, Supabase's or PostgREST would serve those rows without Rowgate's policy. To stop it, run:`;
}

/** `values` are the schema's exports. All goes to standard error, so that the output of `--plan` stays the plan. */
export async function reportExposure(url: string, values: readonly unknown[], timeoutMs: number): Promise<void> {
  const exposure = await withConnection(
    url,
    async (client) => {
      const query = queryOn(client);
      await query('begin read only');
      await pinSettings(query);
      return findExposure(query, declaredRelations(values));
    },
    timeoutMs,
  );
  if (!exposure) return;
  printWarnings([printable(describe(exposure, nameDatabase(url)))]);
  for (const statement of exposure.sql) console.warn(`  ${statement}`);
}

export function noteUnchecked(error: unknown): void {
  console.warn(`note: The database's privileges were not checked. ${printable(describeError(error))}`);
}
