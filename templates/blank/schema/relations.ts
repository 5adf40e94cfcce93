import { defineRelations } from 'drizzle-orm';
import * as accounts from './accounts.ts';

export const relations = defineRelations({ ...accounts }, (r) => ({
  roleAssignments: {
    user: r.one.users({ from: r.roleAssignments.userId, to: r.users.id }),
  },
}));
