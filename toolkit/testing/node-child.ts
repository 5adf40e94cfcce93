// The process that `nodeWithPool` starts. It ends when its parent does.
import { type App, loadApp, type ServeOptions, serve } from '../server/index.ts';

async function runScheduled(
  app: App & { scheduled?(...given: object[]): unknown },
  cron: string,
  env: object,
): Promise<void> {
  if (!app.scheduled) throw new Error('the default export has none');
  const pending: unknown[] = [];
  await app.scheduled({ cron, scheduledTime: Date.now() }, env, { waitUntil: (work: unknown) => pending.push(work) });
  await Promise.all(pending);
}

process.on('disconnect', () => process.exit());
process.once('message', async ({ worker, ...given }: ServeOptions & { worker: string }) => {
  // A test names a caller's address in the same way on every runtime.
  const options = { ...given, port: 0, addressHeader: 'CF-Connecting-IP' };
  try {
    const app = await loadApp(worker);
    const { url, env } = await serve(app, options);
    process.on('message', ({ cron }: { cron: string }) =>
      runScheduled(app, cron, env).then(
        () => process.send?.({}),
        (error: unknown) => process.send?.({ failure: String(error) }),
      ),
    );
    process.send?.({ url });
  } catch (error) {
    process.send?.({ failure: String(error) });
  }
});
