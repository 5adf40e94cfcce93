// Giving up on a database that has gone quiet.

/** Rejects with a `TimeoutError`, as an aborted `fetch` does, after telling `abandon`. */
export function withDeadline<T>(work: Promise<T>, deadline: number, abandon?: () => void): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      reject(new DOMException(`The database did not answer within ${deadline} ms`, 'TimeoutError'));
      abandon?.();
    }, deadline);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
