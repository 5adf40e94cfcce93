// The app's rate-limiting bindings, as a test gets them.
import { type Rate, readWranglerConfig } from '../server/wrangler-config.ts';
import type { RuntimeOptions } from './runtime.ts';

/** A test's many users all come from one address. */
const OUT_OF_REACH = 2 ** 30;

/** By name. A name in `env` is the test's own to set or unset. */
export async function rateLimitsFor({
  env,
  config,
  rateLimits,
}: RuntimeOptions): Promise<Record<string, { namespace_id: string; simple: Rate }>> {
  const { ratelimits = [] } = await readWranglerConfig(config);
  return Object.fromEntries(
    ratelimits
      .filter(({ name }) => !(name in env))
      .map(({ name, namespace_id, simple }) => [
        name,
        { namespace_id, simple: rateLimits ? simple : { ...simple, limit: OUT_OF_REACH } },
      ]),
  );
}
