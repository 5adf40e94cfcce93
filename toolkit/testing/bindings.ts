// The R2 buckets, KV namespaces and Durable Objects of wrangler.toml, as Miniflare takes them. Each starts empty.
import type { WranglerConfig } from '../server/wrangler-config.ts';

interface Bindings {
  readonly r2Buckets: Record<string, string>;
  readonly kvNamespaces: Record<string, string>;
  readonly durableObjects: Record<string, { className: string; useSQLite: boolean }>;
}

/** esbuild ends a bundle with one list of its exports. */
function exportsOf(bundle: string): string[] {
  const list = /^export \{([^}]*)\}/m.exec(bundle.slice(bundle.lastIndexOf('\nexport {')))?.[1] ?? '';
  return list.split(',').map((item) => item.trim().replace(/.* as /, ''));
}

/** A name in `env` is the test's own to set or unset. */
export function bindingsFor(config: WranglerConfig, bundle: string, env: object): Bindings {
  const { r2_buckets = [], kv_namespaces = [], durable_objects, migrations = [] } = config;
  const onKeyValue = migrations.flatMap(({ new_classes = [] }) => new_classes);
  const exported = exportsOf(bundle);
  // A test may start another Worker than the app's own, and workerd would refuse one that lacks the class.
  const objects = (durable_objects?.bindings ?? []).filter(({ class_name }) => exported.includes(class_name));
  const kept = <T>(entries: [string, T][]): Record<string, T> =>
    Object.fromEntries(entries.filter(([name]) => !(name in env)));
  return {
    r2Buckets: kept(r2_buckets.map(({ binding, bucket_name = binding }) => [binding, bucket_name])),
    kvNamespaces: kept(kv_namespaces.map(({ binding, id = binding }) => [binding, id])),
    durableObjects: kept(
      objects.map(({ name, class_name: className }) => [
        name,
        { className, useSQLite: !onKeyValue.includes(className) },
      ]),
    ),
  };
}
