// Serves a Worker in workerd. Each order stops the one before, and `null` does only that.
import type { RunningApp } from '../../toolkit/testing/runtime.ts';
import { workerdWithNeon } from '../../toolkit/testing/workerd.ts';
import { JWT_SECRET } from '../names.ts';
import { answerParent } from '../processes/child.ts';
import type { ServerOrder } from './start-server.ts';

let running: RunningApp | undefined;

answerParent(async (order: ServerOrder | null) => {
  await running?.stop();
  running = undefined;
  if (!order) return '';
  const { worker, databaseUrl, gatewayUrl } = order;
  // The runtime's own gateway stays idle: the one named here has a process to itself.
  const env = { JWT_SECRET, NEON_FETCH_ENDPOINT: gatewayUrl };
  running = await workerdWithNeon({ worker, databaseUrl, env, log: console.error });
  return running.url;
});
