// `rowgate import`: its flags and what it prints.
import { counted } from '../../toolkit/counted.ts';
import { dialectOf, withMysql } from '../../toolkit/discover/connect.ts';
import { convertMysqlCatalog } from '../../toolkit/discover/mysql/convert-catalog.ts';
import { readMysqlCatalog } from '../../toolkit/discover/mysql/read-catalog.ts';
import { nameResources } from '../../toolkit/discover/name-resources.ts';
import { appFiles } from '../../toolkit/discover/source/app-files.ts';
import { refuseToOverwrite, writeFiles } from '../../toolkit/discover/write-files.ts';
import { copyData } from '../../toolkit/import/mysql/copy-data.ts';
import { readDevVars } from '../../toolkit/local/dev-vars.ts';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { printWarnings } from '../report.ts';

export interface ImportFlags {
  copyData?: boolean;
  strict?: boolean;
  force?: boolean;
}

function review(warnings: string[], { strict }: ImportFlags): void {
  printWarnings(warnings);
  if (strict && warnings.length > 0)
    throw new Error(`${counted(warnings.length, 'warning')} under --strict. Nothing was written.`);
}

async function fromLoopback(folder: string, flags: ImportFlags): Promise<void> {
  if (flags.copyData)
    throw new Error("--copy-data is for a mysql:// URL. A LoopBack app's Postgres database is served as it is.");
  const { importLoopback } = await import('../../toolkit/import/loopback/import-loopback.ts');
  const { files, warnings, paths } = importLoopback(folder);
  review(warnings, flags);
  writeFiles('.', files, flags);
  console.log(`Wrote schema/ and policies/, which serve ${paths.join(', ') || 'nothing'}.`);
  console.log("Access rules in JavaScript or in the database's acl table are not among them.");
  console.log(
    'Next: read policies/policy.csv, then run `rowgate migrate --plan` with DATABASE_URL set to the old database.',
  );
}

async function fromMysql(url: string, flags: ImportFlags): Promise<void> {
  const target = flags.copyData ? process.env.DATABASE_URL || readDevVars().DATABASE_URL : undefined;
  if (flags.copyData && !target)
    throw new Error('--copy-data needs DATABASE_URL. Set it, or run `rowgate db` to start the local database.');

  await withMysql(url, async (mysql) => {
    const source = await readMysqlCatalog(mysql);
    const { catalog, warnings } = convertMysqlCatalog(source);
    if (catalog.tables.length === 0) throw new Error(`The MySQL database ${source.defaultSchema} has no tables.`);
    review(warnings, flags);
    const blueprint = nameResources(catalog);
    const files = appFiles(blueprint);
    if (!flags.force) refuseToOverwrite('.', files);
    if (target) {
      const rows = await withConnection(target, (postgres) => copyData({ mysql, postgres, source, blueprint }));
      console.log(`Copied ${counted(rows, 'row')}. Every table has as many as in MySQL.`);
    }
    writeFiles('.', files, flags);
    console.log(`Wrote ${counted(catalog.tables.length, 'resource')} to schema/. Grant access in policies/policy.csv.`);
  });
}

export async function runImport(source: string, flags: ImportFlags): Promise<void> {
  // Two letters at least, since C:/ starts a folder's name.
  if (!/^[a-z][\w+]+:\/|:[^/\\]*@/i.test(source)) return fromLoopback(source, flags);
  if (dialectOf(source) === 'postgresql')
    throw new Error('A Postgres database needs no import: run `rowgate discover` on it.');
  await fromMysql(source, flags);
}
