// A caller's IP address -> the network that one customer holds, in one spelling.

const UNKNOWN = 'unknown';

function groupsOf(ipv6: string): number[] | undefined {
  // The URL parser checks the address, and rewrites a dotted ending as two groups.
  const host = /^[\da-f:.]+$/i.test(ipv6) && URL.parse(`http://[${ipv6}]`)?.hostname;
  if (!host) return undefined;
  const [head = [], tail = []] = host
    .slice(1, -1)
    .split('::')
    .map((half) => half.split(':').filter(Boolean));
  return [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail].map((hex) => Number.parseInt(hex, 16));
}

/** An IPv4 address, or an IPv6 address's /64. Whatever is not an address shares one name, so it gains nothing. */
export function networkOf(address: string | undefined): string {
  // Some proxies add the port, and a socket may name its zone.
  const bare = (address ?? '')
    .trim()
    .replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2')
    .replace(/%.*/, '');
  const groups = groupsOf(bare.includes(':') ? bare : `::ffff:${bare}`);
  if (!groups || !/[.:]/.test(bare)) return UNKNOWN;
  const hex = groups.map((group) => group.toString(16));
  // IPv4 inside IPv6, as a dual-stack socket and a NAT64 gateway give it. By /64, all of IPv4 would be one caller.
  if (!['0:0:0:0:0:ffff', '64:ff9b:0:0:0:0'].includes(hex.slice(0, 6).join(':')))
    return `${hex.slice(0, 4).join(':')}::/64`;
  return groups
    .slice(6)
    .flatMap((group) => [group >> 8, group & 255])
    .join('.');
}
