// The direction of imports. docs/architecture.md says what each folder is for.
const ENGINE = '^functions/engine/';

// Each part of the engine may import only from those before it.
const LAYERS = [
  '(errors|limits|unexpected-error)\\.ts',
  ...'model query access db auth sql run app http accounts changes openapi client'.split(' ').map((name) => `${name}/`),
];

export default {
  forbidden: [
    ...LAYERS.map((layer, i) => ({
      name: 'engine-imports-only-from-above',
      from: { path: ENGINE + layer },
      to: { path: ENGINE, pathNot: LAYERS.slice(0, i + 1).map((above) => ENGINE + above) },
    })),
    {
      name: 'engine-stands-alone',
      from: { path: ENGINE },
      to: { path: '^(cli|toolkit|schema|policies|functions/(?!engine/))' },
    },
    {
      name: 'client-imports-only-types',
      from: { path: `${ENGINE}client/` },
      to: { pathNot: `${ENGINE}client/`, dependencyTypesNot: ['type-only'] },
    },
    { name: 'toolkit-knows-no-commands', from: { path: '^toolkit/' }, to: { path: '^cli/' } },
  ].map((rule) => ({ ...rule, severity: 'error' })),
  options: { tsPreCompilationDeps: true, doNotFollow: { path: 'node_modules' } },
};
