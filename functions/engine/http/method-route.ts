// A remote method as a route. Its guard is always the first job, so nothing that it does comes before the decision.

import { appContext, planJobs } from '../app/context.ts';
import { run } from '../app/execute.ts';
import { ApiError, ConfigurationError } from '../errors.ts';
import { fitToSchema, keysOf } from '../query/fit-schema.ts';
import { parseTrustedJson } from '../query/parse-json.ts';
import { decode } from '../query/parse-query-string.ts';
import { parseIdText } from '../query/parse-value.ts';
import { mapFields } from '../query/tree.ts';
import type { Call, Job, Method, Result } from '../run/state.ts';
import { writes } from '../run/transaction.ts';
import { parseInput } from './parse-input.ts';
import { afterAsParameter, answerOperation } from './respond.ts';
import {
  type Answer,
  type Asked,
  isSafe,
  NO_CONTENT,
  type Plan,
  type Route,
  refusePreconditions,
  refuseUnknownParameters,
} from './route.ts';

type PathValues = Readonly<Record<string, string>>;

function guardOf({ name, resource }: Method, { id }: PathValues, lock: boolean): Job {
  return { kind: 'guard', resource, action: name, id: id === undefined ? undefined : parseIdText(resource, id), lock };
}

function invocationOf(
  { engine }: Call,
  { name, resource, definition }: Method,
  { id, ...rest }: PathValues,
  asked: Asked,
): object {
  const known = definition.input ? keysOf(definition.input) : [];
  if (known) refuseUnknownParameters(asked, known);
  refusePreconditions(asked);
  const fromPath = Object.fromEntries(Object.entries(rest).map(([key, text]) => [key, decode(text)]));
  return {
    id: id === undefined || resource.key.length > 1 ? id : decode(id),
    input: parseInput(name, definition.input, asked, fromPath, engine.limits),
  };
}

function answerValue({ name, definition: { output } }: Method, value: unknown): Answer {
  const checked =
    typeof output === 'object' ? output.safeParse(fitToSchema(output, value)) : { success: true, data: value };
  if (!checked.success) throw new ConfigurationError(`The result of ${name} does not match its \`output\`.`);
  if (checked.data === null && output === 'row') throw new ApiError('MODEL_NOT_FOUND', 'No matching row.');
  return checked.data === undefined ? NO_CONTENT : { status: 200, body: JSON.stringify(checked.data) };
}

/** An unguarded read brings hidden fields, which are not for the wire. */
function asResponse(job: Job, paged: boolean): Job {
  if (job.kind !== 'list' && job.kind !== 'one') return job;
  return { ...job, paged, selection: mapFields(job.selection, (fields) => fields?.filter(({ hidden }) => !hidden)) };
}

function planStatements(call: Call, method: Method, values: PathValues, asked: Asked): Plan {
  const { statements, conflicts, input, output } = method.definition;
  let jobs: Job[];
  try {
    jobs = planJobs(call, statements ?? (() => []), invocationOf(call, method, values, asked));
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    jobs = [{ kind: 'fail', error }];
  }
  const final = jobs.pop();
  // A method that takes `after` has a way to be asked for the next page.
  const paged = isSafe(asked.method) && input !== undefined && keysOf(input)?.includes('after');
  const last = final && asResponse(final, paged === true);
  if (last) jobs.push(last);
  return {
    jobs: [guardOf(method, values, jobs.some(writes)), ...jobs],
    conflicts,
    answer(results) {
      if (!last || last.kind === 'custom' || last.kind === 'fail') return NO_CONTENT;
      const result = results.at(-1) as Result;
      const answer = answerOperation(call.engine.limits, asked, last, result, afterAsParameter);
      if (typeof output !== 'object' || answer.status !== 200) return answer;
      return { ...answer, ...answerValue(method, parseTrustedJson(answer.body ?? 'null')) };
    },
  };
}

export function methodRoute(method: Method, values: PathValues): Route {
  const { path: template, handler, conflicts } = method.definition;
  if (!handler) return { template, plan: (call, asked) => planStatements(call, method, values, asked) };
  return {
    template,
    async handle(call, asked) {
      await run(call, [guardOf(method, values, false)]);
      return answerValue(
        method,
        await handler({ ...appContext(call, conflicts), ...invocationOf(call, method, values, asked) }),
      );
    },
  };
}
