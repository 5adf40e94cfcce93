import { defineRelations } from 'drizzle-orm';
import * as accounts from './accounts.ts';
import * as locations from './locations.ts';
import * as projects from './projects.ts';

export const relations = defineRelations({ ...accounts, ...projects, ...locations }, (r) => ({
  users: {
    credentials: r.one.credentials({ from: r.users.id, to: r.credentials.userId }),
    projects: r.many.projects({ from: r.users.id, to: r.projects.ownerId }),
    teams: r.many.teams({ from: r.users.id, to: r.teams.ownerId }),
  },
  teams: {
    owner: r.one.users({ from: r.teams.ownerId, to: r.users.id }),
    member: r.one.users({ from: r.teams.memberId, to: r.users.id }),
  },
  projects: {
    owner: r.one.users({ from: r.projects.ownerId, to: r.users.id }),
    transfers: r.many.transfers({ from: r.projects.id, to: r.transfers.projectId }),
  },
  transfers: {
    project: r.one.projects({ from: r.transfers.projectId, to: r.projects.id }),
    user: r.one.users({ from: r.transfers.userId, to: r.users.id }),
  },
  locations: {
    inventory: r.many.inventory({ from: r.locations.id, to: r.inventory.locationId }),
    products: r.many.products({
      from: r.locations.id.through(r.inventory.locationId),
      to: r.products.id.through(r.inventory.productId),
    }),
  },
  products: {
    inventory: r.many.inventory({ from: r.products.id, to: r.inventory.productId }),
    locations: r.many.locations(),
  },
  inventory: {
    product: r.one.products({ from: r.inventory.productId, to: r.products.id }),
    location: r.one.locations({ from: r.inventory.locationId, to: r.locations.id }),
  },
}));
