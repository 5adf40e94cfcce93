// The reference app with 10,000 more policy lines. None changes what a workload returns, but most are about the
// workloads' resources, and every caller has a line of their own.
import { createApi } from 'rowgate';
import { referenceWith } from './reference-app.ts';

const lines = Array.from({ length: 1000 }, (_, i) => [
  ...['projects', 'projects.balance', 'transfers', 'users', 'users.email'].map(
    (to) => `p, role${i}, ${to}, read, allow`,
  ),
  `p, role${i}, projects, donate, allow`,
  `p, role${i}, projects, delete, deny`,
  `p, editor${i}, products, update, allow`,
  `g, lead${i}, role${i}`,
  `g, user:${i + 1}, editor${i}`,
]);

export default createApi(referenceWith(lines.flat()));
