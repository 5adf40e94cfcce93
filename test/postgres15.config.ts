// The reference app and the migration on Debian's Postgres 15, which `pg_virtualenv` starts and removes.
import { defineConfig } from 'vitest/config';
import base from '../vitest.config.ts';

export default defineConfig({
  test: {
    ...base.test,
    include: ['test/app/*.test.ts', 'test/toolkit/migrate/{existing-databases,random-edits}.test.ts'],
    exclude: [],
    globalSetup: 'test/support/virtualenv-setup.ts',
  },
});
