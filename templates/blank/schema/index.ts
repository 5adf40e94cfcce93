export * from './accounts.ts';
export * from './relations.ts';
