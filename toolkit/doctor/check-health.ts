// Whether a Rowgate API is there, has its secrets, and finds its schema in the database.
import * as z from 'zod';
import { nearbyRoots } from './address.ts';
import { adviceOn, obstacleIn } from './advice.ts';
import { type Answer, ask, type Target } from './ask.ts';
import { type Finding, fix, ok, skip } from './finding.ts';

const WELL = z.object({ status: z.literal('ok') });

const isWell = ({ status, json }: Answer): boolean => status === 200 && WELL.safeParse(json).success;
const hasCheckedSchema = ({ headers }: Answer): boolean => headers.get('x-health-checked') === 'schema';

async function findElsewhere(target: Target, answer: Answer): Promise<string> {
  for (const root of nearbyRoots(target.root)) {
    const { timing, status } = await ask({ ...target, root }, '/health');
    if (timing && (status === 200 || status >= 500)) return `The API is at ${root}. Give that address.`;
  }
  const found = answer.error
    ? 'Rowgate answers here, but has no /health at this path.'
    : `The answer to /health, with status ${answer.status}, is not Rowgate's.`;
  return `${found} Check the address, and end it with the API's base path if it has one.`;
}

/** The API names one fault at a time, and only its message says of which kind. */
function faultIn(answer: Answer): Finding {
  const message = answer.error?.code === 'MISCONFIGURED' ? answer.error.message : '';
  if (/JWT_SECRET|DATABASE_URL|NEON_FETCH_ENDPOINT|password|issuer/i.test(message))
    return fix('secrets', adviceOn(answer));
  return fix(message.includes('rowgate migrate') ? 'schema' : 'health', adviceOn(answer));
}

function schemaFinding(answer: Answer): Finding {
  if (!isWell(answer)) return fix('schema', adviceOn(answer));
  return hasCheckedSchema(answer)
    ? ok('schema', 'The database has every table and column that the API declares.')
    : skip('schema', 'The deployed Rowgate is too old to check each column. Run `rowgate migrate --check`.');
}

/** Health is `ok` among the findings only if the server is Rowgate, and fit for the other checks. */
export async function checkHealth(target: Target): Promise<Finding[]> {
  let answer = await ask(target, '/health');
  // A database that was asleep gets a second chance.
  if (answer.error && answer.status === 503) answer = await ask(target, '/health');
  const isMisplaced = answer.status < 500 && !obstacleIn(answer) && answer.error?.code !== 'ACCESS_DENIED';
  if (!isWell(answer)) return [isMisplaced ? fix('health', await findElsewhere(target, answer)) : faultIn(answer)];

  const schema = await ask(target, '/health?check=schema');
  // Many servers answer {"status":"ok"}.
  if (!answer.timing && !schema.error && !hasCheckedSchema(schema))
    return [fix('health', await findElsewhere(target, answer))];
  return [
    ok('health', 'The API answers, and reaches its database.'),
    ok('secrets', 'The API has the secrets that it needs.'),
    schemaFinding(schema),
  ];
}
