// An answer that is not the expected one -> what to do about it.
import type { Answer } from './ask.ts';

const LOGS = "Run `npx wrangler tail` and try again, or read the Worker's logs.";
const FIREWALL = "Let the API's paths through in the zone's security settings.";

const CLOUDFLARE_ERRORS: Readonly<Record<string, string>> = {
  1010: `its browser check blocked the request. ${FIREWALL}`,
  1015: 'a rate limit blocked the request. Wait, and try again.',
  1020: `a firewall rule blocked the request. ${FIREWALL}`,
  1027: "the free plan's requests for the day are used up. Wait for midnight UTC, or move to the paid plan.",
  1042: 'no Worker is served at this address, or it fetched another Worker of its zone. Compare the address with the one that `wrangler deploy` printed.',
  1101: `the Worker threw an exception. ${LOGS}`,
  1102: 'the Worker went over its CPU time or memory. The free plan is too small for a password hash: use the paid plan, or an outside issuer.',
};

const shorten = (text: string): string => (text.length > 400 ? `${text.slice(0, 400)}…` : text);

function fromCloudflare({ status, headers, text }: Answer): string | undefined {
  if (headers.get('cf-mitigated') === 'challenge')
    return `Cloudflare answers with a challenge, which only a browser can pass. ${FIREWALL}`;
  if (status < 400 || !(headers.has('cf-ray') || headers.get('server') === 'cloudflare')) return undefined;
  const words = text.slice(0, 100_000).replace(/<[^<>]*>/g, ' ');
  const code = /\berror(?:[ _]code)?[\s":]{1,200}(1\d{3})\b/i.exec(words)?.[1];
  if (code)
    return `Cloudflare answers with its error ${code}: ${CLOUDFLARE_ERRORS[code] ?? "look it up among Cloudflare's 1xxx errors."}`;
  return status >= 520 && status <= 530
    ? `Cloudflare answers ${status}: it sent the request to an origin server, which failed. Check that the Worker's route or custom domain covers this address.`
    : undefined;
}

function fromRedirect({ status, headers }: Answer): string | undefined {
  const location = headers.get('location');
  if (status < 300 || status >= 400 || location === null) return undefined;
  if (location.includes('/cdn-cgi/access/'))
    return 'Cloudflare Access asks for a login first. Give the doctor an address or a policy that bypasses it.';
  return `The server redirects to ${shorten(location.replace(/[?#].*/s, ''))}, and the doctor follows no redirect. If the API is there, give that address.`;
}

/** What stands between the doctor and the API, if the answer shows it. */
export function obstacleIn(answer: Answer): string | undefined {
  return answer.error ? undefined : (fromRedirect(answer) ?? fromCloudflare(answer));
}

export function adviceOn(answer: Answer): string {
  const { status, error } = answer;
  if (!error) {
    const advice = status >= 500 ? 'Check the server, and any proxy in front of it.' : 'Check the address.';
    return obstacleIn(answer) ?? `The answer, with status ${status}, is not Rowgate's. ${advice}`;
  }
  const message = shorten(error.message);
  if (error.code === 'MISCONFIGURED' || (status < 500 && error.code !== 'ACCESS_DENIED')) return message;
  const log = `The Worker's log has the cause, under the request id ${shorten(error.requestId)}.`;
  return error.code === 'DATABASE_UNAVAILABLE'
    ? `The API cannot reach its database. Check that Postgres is running, and the host and the password in DATABASE_URL or in Hyperdrive. ${log}`
    : `${message} ${log}`;
}
