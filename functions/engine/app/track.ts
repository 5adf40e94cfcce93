// The calls that an app's code has begun. An error that comes later, and a commit, must take them into account.
import type { OpenTransaction, RequestState } from '../run/state.ts';

/** A promise that knows whether any code has asked for its outcome. */
class Watched<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  isAwaited = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isAwaited = true;
    return super.then(onValue, onError);
  }
}

function ignore(): void {}

/** Gives the promise to hand to the app. `write` settles with the call's transaction, if it writes. */
export function track<T>({ open, usage }: RequestState, call: Promise<T>, write?: Promise<unknown>): Promise<T> {
  if (!open) {
    if (write) usage.commits.push(write.then(() => true).catch(() => false));
    return call;
  }
  const watched = new Watched<T>((resolve, reject) => call.then(resolve, reject));
  // Node would end for a rejection that nobody handles.
  Promise.prototype.then.call(watched, undefined, ignore);
  open.hasWritten ||= write !== undefined;
  open.calls.push(() => call.catch((error: unknown) => watched.isAwaited || Promise.reject(error)));
  return watched;
}

/** Waits for every call. One whose failure no code has looked at fails the transaction. */
export async function settleCalls({ calls }: OpenTransaction): Promise<void> {
  // The list can grow meanwhile.
  for (const settle of calls) await settle();
}
