import { caller, defineRoles } from 'rowgate';
import * as schema from '../schema/index.ts';

// The rows on which a caller holds each role.
export const roles = defineRoles(schema, {
  users: {
    $self: { id: caller.id },
  },
});
