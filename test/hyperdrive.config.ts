import { httpSuiteOn } from './support/runtime-config.ts';

export default httpSuiteOn('hyperdrive');
