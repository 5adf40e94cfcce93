import { existsSync, type FSWatcher, readdirSync, watch } from 'node:fs';
import { join } from 'node:path';

// An editor's save is several events, and a checkout touches many files.
const SETTLE_MS = 150;

/** Calls `onChange` with the folders that changed, never twice at once. Gives the function that stops watching. */
export function watchFolders(
  folders: readonly string[],
  onChange: (changed: ReadonlySet<string>) => Promise<void>,
): () => Promise<void> {
  let watchers: FSWatcher[] = [];
  let changed = new Set<string>();
  let timer: NodeJS.Timeout | undefined;
  let queue = Promise.resolve();

  function flush() {
    const batch = changed;
    changed = new Set();
    refresh();
    queue = queue.then(() => onChange(batch));
  }

  // One watcher for each folder: on Linux, Node's recursive watch loses a file that an editor replaces by renaming.
  function refresh() {
    const previous = watchers;
    watchers = [];
    for (const root of folders.filter((folder) => existsSync(folder))) {
      const inner = readdirSync(root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isDirectory());
      for (const path of [root, ...inner.map((entry) => join(entry.parentPath, entry.name))]) {
        const watcher = watch(path, (_event, name) => {
          if (/^[.#]|~$/.test(name ?? '')) return;
          changed.add(root);
          clearTimeout(timer);
          timer = setTimeout(flush, SETTLE_MS);
        });
        watchers.push(watcher.on('error', () => {}));
      }
    }
    for (const watcher of previous) watcher.close();
  }

  refresh();
  return () => {
    clearTimeout(timer);
    for (const watcher of watchers) watcher.close();
    return queue;
  };
}
