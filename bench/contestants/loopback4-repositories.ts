// LoopBack 4's models and repositories: what its decorators and generators would set up, since Node runs no decorator.
import {
  createBelongsToAccessor,
  createHasManyRepositoryFactory,
  DefaultCrudRepository,
  Entity,
  juggler,
  ModelDefinition,
} from '@loopback/repository';
import { POOL_SIZE } from '../names.ts';

const column = (type: string, columnName: string, id?: number) => ({ type, id, postgresql: { columnName } });
const id = { ...column('number', 'id', 1), generated: true };

function define(name: string, table: string, properties: Record<string, ReturnType<typeof column>>) {
  return new ModelDefinition({ name, properties, settings: { postgresql: { table } } });
}

export class User extends Entity {
  static definition = define('User', 'users', {
    id,
    username: column('string', 'username'),
    email: column('string', 'email'),
  });
  declare id: number;
  declare email?: string;
}

class Team extends Entity {
  static definition = define('Team', 'teams', {
    ownerId: column('number', 'owner_id', 1),
    memberId: column('number', 'member_id', 2),
  });
  declare ownerId: number;
  declare memberId: number;
}

export class Project extends Entity {
  static definition = define('Project', 'projects', {
    id,
    name: column('string', 'name'),
    balance: column('string', 'balance'),
    ownerId: column('number', 'owner_id'),
  });
  declare id: number;
  declare balance?: string;
  declare ownerId: number;
  declare transfers?: Transfer[];
}

class Transfer extends Entity {
  static definition = define('Transfer', 'transfers', {
    id,
    projectId: column('number', 'project_id'),
    userId: column('number', 'user_id'),
    amount: column('string', 'amount'),
    createdAt: column('date', 'created_at'),
  });
  declare projectId: number;
  declare userId: number;
  declare amount: string;
  declare createdAt: Date;
  declare project: Project;
  declare user?: User;
}

type Repository<T extends Entity> = DefaultCrudRepository<T, number>;

function belongsTo<S extends Entity, T extends Entity>(source: Repository<S>, name: string, target: Repository<T>) {
  const { entityClass } = source;
  const relation = { source: entityClass, target: () => target.entityClass, keyFrom: `${name}Id`, keyTo: 'id' };
  const added = entityClass.definition.belongsTo(name, relation).relations[name];
  const accessor = createBelongsToAccessor(
    added as Parameters<typeof createBelongsToAccessor>[0],
    async () => target,
    source,
  );
  source.registerInclusionResolver(name, accessor.inclusionResolver);
}

export function createRepositories(url: string) {
  const dataSource = new juggler.DataSource({
    name: 'db',
    connector: 'postgresql',
    url,
    max: POOL_SIZE,
    idleTimeoutMillis: 0,
  });
  const users = new DefaultCrudRepository<User, number>(User, dataSource);
  const teams = new DefaultCrudRepository<Team, number>(Team, dataSource);
  const projects = new DefaultCrudRepository<Project, number>(Project, dataSource);
  const transfers = new DefaultCrudRepository<Transfer, number>(Transfer, dataSource);
  belongsTo(projects, 'owner', users);
  belongsTo(transfers, 'project', projects);
  belongsTo(transfers, 'user', users);
  const relation = { source: Project, target: () => Transfer, keyTo: 'projectId' };
  const added = Project.definition.hasMany('transfers', relation).relations.transfers;
  const factory = createHasManyRepositoryFactory(
    added as Parameters<typeof createHasManyRepositoryFactory>[0],
    async () => transfers,
  );
  projects.registerInclusionResolver('transfers', factory.inclusionResolver);
  return { dataSource, teams, projects, transfers };
}
