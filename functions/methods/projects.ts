import { eq, sql } from 'drizzle-orm';
import { defineMethod, type StatementContext } from 'rowgate';
import * as z from 'zod';
import * as schema from '../../schema/index.ts';

const { projects, transfers } = schema;

// Taking `after` gives a list its `Link` to the next page.
const page = z.strictObject({ after: z.string().optional() });

// Kept as text, so that money never passes through a float.
const payment = z.strictObject({
  amount: z.coerce
    .string()
    .regex(/^(?=.*[1-9])\d{1,12}(\.\d{1,2})?$/, 'must be a positive number with at most two decimals'),
});

/** The policy lets nobody write a balance or a transfer, so this statement is the only way that either changes. */
function move({ caller, unguarded: { db } }: StatementContext<typeof schema>, id: string, amount: string) {
  const projectId = Number(id);
  const balance = sql`${projects.balance} + ${amount}`;
  const moved = db.$with('moved').as(db.update(projects).set({ balance }).where(eq(projects.id, projectId)));
  return [
    db
      .with(moved)
      .insert(transfers)
      .values({ projectId, userId: caller.id ? Number(caller.id) : null, amount }),
  ];
}

export const listProjects = defineMethod(schema, {
  resource: 'projects',
  verb: 'GET',
  path: '/list-projects',
  description: 'Every project, without its balance.',
  input: page,
  output: 'rows',
  statements: ({ input, repos }) => [repos.projects.find({ fields: { balance: false }, after: input.after })],
});

export const viewAllProjects = defineMethod(schema, {
  resource: 'projects',
  verb: 'GET',
  path: '/view-all-projects',
  description: 'Every project, with its balance.',
  input: page,
  output: 'rows',
  statements: ({ input, repos }) => [repos.projects.find({ after: input.after })],
});

export const showBalance = defineMethod(schema, {
  resource: 'projects',
  verb: 'GET',
  path: '/projects/{id}/show-balance',
  description: 'One project, with its balance.',
  output: 'row',
  statements: ({ id, repos }) => [repos.projects.findById(id)],
});

export const donate = defineMethod(schema, {
  resource: 'projects',
  verb: 'PATCH',
  path: '/projects/{id}/donate',
  description: "Adds to a project's balance.",
  input: payment,
  statements: (context) => move(context, context.id, context.input.amount),
});

export const withdraw = defineMethod(schema, {
  resource: 'projects',
  verb: 'PATCH',
  path: '/projects/{id}/withdraw',
  description: "Takes from a project's balance.",
  input: payment,
  conflicts: { projects_balance_check: 'The balance is lower than this amount.' },
  statements: (context) => move(context, context.id, `-${context.input.amount}`),
});
