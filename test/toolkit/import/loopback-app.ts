// LoopBack apps for the tests: the help desk, and small ones written on the spot.
import { join } from 'node:path';
import { writeFiles } from '../../../toolkit/discover/write-files.ts';
import { scratchFolder } from '../discover/scratch-folder.ts';

export const HELP_DESK = join(import.meta.dirname, 'help-desk');

export interface ModelFile {
  name: string;
  [key: string]: unknown;
}

export function roleAcl(principalId: string, permission: string, rest: object = {}) {
  return { principalType: 'ROLE', principalId, permission, ...rest };
}

/** Attaches every model as public. Other files are given by path, as text or as JSON. */
export function writeLoopbackApp(models: ModelFile[], others: Record<string, string | object> = {}): string {
  const folder = scratchFolder();
  const files = {
    'server/model-config.json': Object.fromEntries(
      models.map(({ name }) => [name, { dataSource: 'db', public: true }]),
    ),
    ...Object.fromEntries(models.map((model) => [`common/models/${model.name.toLowerCase()}.json`, model])),
    ...others,
  };
  const texts = Object.entries(files).map(([path, value]) => [
    path,
    typeof value === 'string' ? value : JSON.stringify(value),
  ]);
  writeFiles(folder, Object.fromEntries(texts));
  return folder;
}
