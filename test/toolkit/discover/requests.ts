// Requests to a running API.

export async function send(url: string, method = 'GET', { body, token }: { body?: unknown; token?: string } = {}) {
  const headers = {
    ...(body !== undefined && { 'content-type': 'application/json' }),
    ...(token && { authorization: token }),
  };
  const response = await fetch(url, { method, headers, body: JSON.stringify(body) });
  const text = await response.text();
  return { status: response.status, text, body: text ? JSON.parse(text) : undefined };
}

export function withFilter(url: string, filter: object): string {
  return `${url}?filter=${encodeURIComponent(JSON.stringify(filter))}`;
}
