// wrangler reloads the Worker after an edit, but exits if the new one throws as it starts. This brings it back.
import { describeError } from '../describe-error.ts';
import { loadWorker } from '../load-app.ts';
import type { Lifetime } from './lifetime.ts';
import { startWrangler } from './wrangler.ts';

/** Reports only what the engine refuses. A Worker may import things that Node cannot, so the rest is for wrangler. */
export async function checkWorker(): Promise<void> {
  await loadWorker().catch((error: Error) => {
    if (error.name === 'ConfigurationError') throw error;
  });
}

/** Resolves once the Worker serves, with the function to call after each edit. */
export async function superviseWorker(lifetime: Lifetime, port: number): Promise<() => Promise<void>> {
  let hasServed = false;
  let editedSinceStart = false;
  let queue = Promise.resolve();

  async function revive() {
    await checkWorker();
    if (wrangler.isRunning() || lifetime.isEnding()) return;
    editedSinceStart = false;
    wrangler = await startWrangler(port, onExit);
  }

  function reviveInTurn(): Promise<void> {
    const turn = queue.then(revive);
    queue = turn.catch(() => {});
    return turn;
  }

  function onExit() {
    if (!hasServed) return;
    const stopped = 'The API is down until you save a fix';
    // The fix may have been saved while wrangler was still on its way out.
    if (editedSinceStart) reviveInTurn().catch((error) => console.error(`${stopped}: ${describeError(error)}`));
    else console.error(`${stopped}: wrangler stopped.`);
  }

  let wrangler = await startWrangler(port, onExit);
  lifetime.defer(() => queue.then(() => wrangler.stop()));
  hasServed = await Promise.race([wrangler.ready, lifetime.ended.then(() => false)]);
  if (!hasServed && !lifetime.isEnding()) throw new Error('wrangler dev did not start. Its message is above.');
  return () => {
    editedSinceStart = true;
    return reviveInTurn();
  };
}
