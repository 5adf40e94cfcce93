// `rowgate/testing`: test an app over HTTP, in workerd, on a real Postgres.
export type { Postgres } from '../local/postgres.ts';
export type { Query } from '../migrate/connect.ts';
export type { Step } from '../migrate/steps.ts';
export { nodeWithPool } from './node.ts';
export type { RunningApp, Runtime, RuntimeOptions } from './runtime.ts';
export { checkScenario, nameScenario, type Scenario } from './scenarios.ts';
export {
  type ApiOptions,
  type ApiResponse,
  type RequestOptions,
  startApi,
  TEST_JWT_SECRET,
  type TestApi,
} from './start-api.ts';
export {
  createTestDatabase,
  setup,
  startTestPostgres,
  type TestDatabase,
  type TestDatabaseOptions,
} from './test-postgres.ts';
export { workerdWithHyperdrive, workerdWithNeon } from './workerd.ts';
