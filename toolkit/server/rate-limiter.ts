// Cloudflare's rate-limiting binding, for one Node process.
import QuickLRU from 'quick-lru';
import type { RateLimiter } from '../../functions/engine/accounts/rate-limit.ts';

/** The cache holds up to twice as many. A key that it drops starts again from nothing. */
const MAX_KEYS = 50_000;

/** `period` is in seconds, and starts with a key's first request. */
export function createRateLimiter({ limit, period }: { limit: number; period: number }): RateLimiter {
  const windows = new QuickLRU<string, { count: number; endsAt: number }>({ maxSize: MAX_KEYS });
  return {
    async limit({ key }) {
      const now = performance.now();
      let window = windows.get(key);
      if (!window || window.endsAt <= now) {
        window = { count: 0, endsAt: now + period * 1000 };
        windows.set(key, window);
      }
      return { success: ++window.count <= limit };
    },
  };
}
