import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('a wrong name in a repository call, a role or a resource option does not compile, and right ones are typed', () => {
  const { stdout, status } = spawnSync('npx', ['tsc', '-p', 'test/engine/app/fixtures'], { encoding: 'utf8' });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
