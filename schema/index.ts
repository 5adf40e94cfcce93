export * from './accounts.ts';
export * from './locations.ts';
export * from './projects.ts';
export * from './relations.ts';
