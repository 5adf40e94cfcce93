// The toolkit and the command line. They start many processes, and would keep `npm test` from being quick.
import { defineConfig } from 'vitest/config';
import base, { TOOLKIT_TESTS } from '../vitest.config.ts';

export default defineConfig({ test: { ...base.test, include: TOOLKIT_TESTS, exclude: [] } });
