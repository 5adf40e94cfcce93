// Runs a request's plans as one transaction, under its Idempotency-Key if it has one.

import { execute } from '../app/execute.ts';
import { ApiError } from '../errors.ts';
import { claimFor } from '../run/idempotency.ts';
import type { Call } from '../run/state.ts';
import { type Answer, type Asked, isSafe, type Plan } from './route.ts';

export function idempotencyKey(asked: Asked): string | undefined {
  return isSafe(asked.method) ? undefined : asked.header('Idempotency-Key');
}

/** The answer to each plan, and the headers that the response gains. */
export async function runPlans(
  call: Call,
  asked: Asked,
  plans: readonly Plan[],
  batched: boolean,
): Promise<[Answer[], Answer['headers']]> {
  const key = idempotencyKey(asked);
  const request = (): unknown[] => [
    asked.method,
    new URL(asked.address).pathname,
    asked.parameters,
    asked.body,
    asked.header('If-Match'),
  ];
  const claim = key === undefined ? undefined : claimFor(call, key, request());
  if (claim instanceof ApiError) {
    // Last in line, so that a guest who may not write at all is told that first. It undoes whatever came before.
    await execute(call, [...plans, { jobs: [{ kind: 'fail', error: claim }] }], { batched }).catch((error: unknown) => {
      if (!(error instanceof ApiError) || error.index !== plans.length) throw error;
    });
    throw claim;
  }
  const { results, replayed } = await execute(call, plans, { claim, batched });
  const answers: Answer[] = [];
  let at = 0;
  for (const plan of plans) {
    answers.push(plan.answer(results.slice(at, at + plan.jobs.length)));
    at += plan.jobs.length;
  }
  return [answers, replayed ? { 'Idempotent-Replayed': 'true' } : undefined];
}
