// Tests start the API through this file, so that one place can set its options, such as `runtime`.
export { startApi } from 'rowgate/testing';
