// The process that `nodeWithPool` starts. It ends when its parent does.
import { loadApp, serve } from '../server/index.ts';

process.on('disconnect', () => process.exit());
process.once('message', async ({ worker, env }: { worker: string; env: Record<string, string> }) => {
  try {
    process.send?.({ url: (await serve(await loadApp(worker), { port: 0, env })).url });
  } catch (error) {
    process.send?.({ failure: String(error) });
  }
});
