// Its start-up is workerd's and Miniflare's own, which is taken off the apps'.
export default { fetch: () => new Response('{}') };
