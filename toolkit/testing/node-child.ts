// The process that `nodeWithPool` starts. It ends when its parent does.
import { loadApp, type ServeOptions, serve } from '../server/index.ts';

process.on('disconnect', () => process.exit());
process.once('message', async ({ worker, ...given }: ServeOptions & { worker: string }) => {
  // A test names a caller's address in the same way on every runtime.
  const options = { ...given, port: 0, addressHeader: 'CF-Connecting-IP' };
  try {
    process.send?.({ url: (await serve(await loadApp(worker), options)).url });
  } catch (error) {
    process.send?.({ failure: String(error) });
  }
});
