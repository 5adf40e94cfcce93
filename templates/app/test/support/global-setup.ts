export { setup } from 'rowgate/testing';
