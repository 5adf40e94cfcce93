// The engine behind an app's Worker, however the app mounts it.
import type { Api } from '../../functions/engine/build-engine.ts';
import { ENGINES } from '../../functions/engine/create-api.ts';
import { loadWorker, WORKER_FILE } from '../load-app.ts';

/** One for each `createApi` that loading the Worker calls. */
export async function loadEngines(): Promise<[Api, ...Api[]]> {
  const engines: Api[] = [];
  Object.assign(globalThis, { [ENGINES]: engines });
  await loadWorker();
  const [first, ...others] = engines;
  if (!first) throw new Error(`${WORKER_FILE} does not call \`createApi\` when it loads. Call it outside any handler.`);
  return [first, ...others];
}

export async function loadEngine(): Promise<Api> {
  const [first, ...others] = await loadEngines();
  if (others.length > 0) console.warn(`warning: ${WORKER_FILE} makes ${others.length + 1} APIs. This is the first.`);
  return first;
}
