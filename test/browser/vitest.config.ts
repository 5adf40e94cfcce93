import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: { include: ['test/browser/*.test.ts'], maxWorkers: 1, testTimeout: 600_000, hookTimeout: 600_000 },
});
