// The names that programs and scripts can use, as the Rowgate that is installed in an app has them.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { API, ModuleKind } from 'typescript/sync';
import { sh } from './user-shell.ts';

function entryPoints(app: string): string[] {
  const { exports } = JSON.parse(readFileSync(join(app, 'node_modules/rowgate/package.json'), 'utf8'));
  return Object.keys(exports)
    .filter((path) => !path.endsWith('.json'))
    .map((path) => posix.join('rowgate', path));
}

/** What Node can import, such as `rowgate/client createClient`. */
async function values(app: string): Promise<string[]> {
  const script = `for (const entry of process.argv.slice(1))
    for (const name of Object.keys(await import(entry))) console.log(entry, name)`;
  const output = await sh(`npx node --input-type=module -e '${script}' ${entryPoints(app).join(' ')}`, app);
  return output.split('\n').filter((line) => line.startsWith('rowgate'));
}

/** What the compiler can import, types included. */
function declarations(app: string): string[] {
  const entries = entryPoints(app);
  const file = join(app, 'entry-points.ts');
  writeFileSync(file, entries.map((entry, i) => `import * as entry${i} from '${entry}';\n`).join(''));
  const compiler = new API({ cwd: app });
  try {
    const program = compiler.createProgram([file], { module: ModuleKind.NodeNext });
    const { checker } = program.getProject();
    return program.getSourceFile(file).statements.flatMap(({ moduleSpecifier }, i) => {
      const module = checker.getSymbolAtLocation(moduleSpecifier);
      if (!module) throw new Error(`The compiler finds no declarations for ${entries[i]}.`);
      return checker.getExportsOfModule(module).map(({ name }) => `${entries[i]} ${name}`);
    });
  } finally {
    compiler.close();
    rmSync(file);
  }
}

/** Each command and flag in the help, such as `rowgate migrate --check`. */
async function commands(app: string, command = 'rowgate'): Promise<string[]> {
  const help = await sh(`PATH=$PWD/node_modules/.bin:$PATH ${command} --help`, app);
  // A term is indented by two spaces, and ends where the gap before its description begins.
  const termsUnder = (heading: string) =>
    help
      .split('\n\n')
      .find((section) => section.startsWith(heading))
      ?.match(/(?<=^ {2})\S+( \S+)*/gm) ?? [];
  const flags = termsUnder('Options:').flatMap((term) => term.match(/(?<!\S)-[\w-]+/g));
  const names = [command, ...flags.map((flag) => `${command} ${flag}`)];
  for (const [name] of termsUnder('Commands:').map((term) => term.split(/[ |]/))) {
    names.push(...(name === 'help' ? [`${command} help`] : await commands(app, `${command} ${name}`)));
  }
  return names;
}

export async function publicNames(app: string) {
  return { values: await values(app), declarations: declarations(app), commands: await commands(app) };
}
