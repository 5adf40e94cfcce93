import { caller, defineRoles } from 'rowgate';
import * as schema from '../schema/index.ts';

// The rows on which a caller holds each role. The foreign keys already say who owns what, so the policy need not.
export const roles = defineRoles(schema, {
  users: {
    $self: { id: caller.id },
  },
  teams: {
    $owner: { ownerId: caller.id },
    $member: { memberId: caller.id },
  },
  projects: {
    $owner: { ownerId: caller.id },
    $team: { owner: { teams: { memberId: caller.id } } },
  },
  transfers: {
    $author: { userId: caller.id },
    $owner: { project: { ownerId: caller.id } },
    $team: { project: { owner: { teams: { memberId: caller.id } } } },
  },
});
