// `rowgate doctor`: checks a deployed API from outside.
import { isPrivate } from './address.ts';
import { NoAnswer, type Target } from './ask.ts';
import { checkHealth } from './check-health.ts';
import { checkLogout, type Login } from './check-logout.ts';
import { checkSpeed } from './check-speed.ts';
import { CHECKS, type Finding, fix, skip } from './finding.ts';

async function orNoAnswer(check: Finding['check'], work: Promise<Finding | Finding[]>): Promise<Finding[]> {
  try {
    return [await work].flat();
  } catch (error) {
    if (error instanceof NoAnswer) return [fix(check, error.message)];
    throw error;
  }
}

/** One finding for each check. `askLogin` is called only once the server has proved to be a working Rowgate API. */
export async function examine(target: Target, askLogin?: () => Promise<Login>): Promise<Finding[]> {
  if (askLogin && !isPrivate(target.root))
    throw new Error('A password is not sent over plain http:// to another machine. Use https://, or leave out --user.');
  const findings = await orNoAnswer('health', checkHealth(target));
  if (findings.some(({ check, verdict }) => check === 'health' && verdict === 'ok')) {
    findings.push(...(await orNoAnswer('health', checkSpeed(target))));
    if (askLogin) findings.push(...(await orNoAnswer('logout', checkLogout(target, await askLogin()))));
    else findings.push(skip('logout', 'Add --user NAME to check that a logout binds at once.'));
  }
  return CHECKS.map(
    (check) => findings.findLast((it) => it.check === check) ?? skip(check, 'Not checked until /health passes.'),
  );
}
