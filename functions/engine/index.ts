// `rowgate`: all that an app imports from the engine.

export type { Mail } from './accounts/mail.ts';
export type { AccountOptions } from './accounts/options.ts';
export { hashPassword } from './accounts/passwords.ts';
export {
  accountTables,
  apiKeysTable,
  emailVerification,
  mailTokensTable,
  refreshTokensTable,
} from './accounts/tables.ts';
export { defineMethod, defineResources, defineRoles } from './app/define.ts';
export type { Context, Hooks, Repositories, Repository, Resources, StatementContext, Tokens } from './app/types.ts';
export type { Issuer } from './auth/issuers.ts';
export { type ApiOptions, createApi, type RowgateApp } from './create-api.ts';
export type { Env } from './db/connect.ts';
export { ApiError, type ErrorCode, type Problem, validationError } from './errors.ts';
export type { Limits } from './limits.ts';
export { type Caller, caller } from './model/caller.ts';
export { Decimal } from './model/decimal.ts';
export { idempotencyKeysTable, policyTables, roleAssignmentsTable } from './model/engine-tables.ts';
export type { Filter, Found, GroupFilter } from './model/filter-types.ts';
export type { Data, Id, ResourceName, Roles, Row, Where } from './model/row-types.ts';
export { searchIndex } from './model/search.ts';
export type { Changes, NewRow, RowChanges } from './model/write-types.ts';
