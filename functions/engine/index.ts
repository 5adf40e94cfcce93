export { hashPassword } from './auth/passwords.ts';
export { accountTables, idempotencyKeysTable, policyTables, roleAssignmentsTable } from './model/engine-tables.ts';
