// Tests start the API through this file, the one place that would choose another runtime for the whole suite.
export { startApi, TEST_JWT_SECRET, type TestApi } from 'rowgate/testing';
