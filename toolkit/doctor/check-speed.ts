// The round trips of a request and the distance to the database, by the API's own `Server-Timing`.
import { counted } from '../counted.ts';
import { adviceOn } from './advice.ts';
import { type Answer, ask, type Target } from './ask.ts';
import { type Finding, fix, ok, skip } from './finding.ts';

const SAMPLES = 5;
/** A round trip that never gets below this is taken to leave the database's region. */
const FAR_MS = 50;

/** The best sample counts, since a new isolate must learn the policy and open a connection. */
export async function checkSpeed(target: Target): Promise<Finding[]> {
  const answers: Answer[] = [];
  while (answers.length < SAMPLES) answers.push(await ask(target, '/health'));
  const failed = answers.find(({ status }) => status !== 200);
  if (failed) return [fix('health', `/health fails now and then. ${adviceOn(failed)}`)];
  if (answers.some(({ isCached }) => isCached))
    return [fix('health', "A cache in front of the API repeats old answers. Have it honour the API's Cache-Control.")];
  const timings = answers.flatMap(({ timing }) => (timing?.trips ? timing : []));
  if (timings.length === 0) {
    const why = 'Something in front of the API removes its Server-Timing header.';
    return [skip('trips', why), skip('distance', why)];
  }

  const trips = Math.min(...timings.map((timing) => timing.trips));
  const ms = Math.round(Math.min(...timings.map((timing) => timing.databaseMs / timing.trips)));
  const tripsText = `A request makes ${counted(trips, 'round trip')} to the database.`;
  const distanceText = `The fastest of ${timings.length} round trips to the database took ${ms} ms.`;
  return [
    trips === 1
      ? ok('trips', tripsText)
      : fix(
          'trips',
          `${tripsText} It should make one. Look for dropped connections in the database's log, and for a job that keeps changing the stored policy.`,
        ),
    ms <= FAR_MS
      ? ok('distance', distanceText)
      : fix(
          'distance',
          `${distanceText} Run the API near the database: in wrangler.toml, add [placement] with the database's region, such as region = "aws:us-east-1".`,
        ),
  ];
}
