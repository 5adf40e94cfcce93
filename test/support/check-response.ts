// Holds a response to what an OpenAPI document says of its route.
import { AssertionError } from 'node:assert';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';

const PAGES = /^\/(openapi\.json|explorer(\/.*)?)?$/;
const ERROR = ['components', 'responses', 'error-default'];

const pointer = (parts) => parts.map((part) => encodeURIComponent(part.replaceAll('~', '~0').replaceAll('/', '~1')));
const segmentsOf = (path) => path.replace(/^\/|\/$/g, '').split('/');

function plain(segment) {
  try {
    return decodeURIComponent(segment).toLowerCase();
  } catch {
    return segment;
  }
}

/** The operations that may answer, as paths into the document, with fixed words before `{names}`. */
function operationsAt(routes, method, path) {
  const segments = segmentsOf(path).map(plain);
  const fitting = routes.filter(
    ({ parts }) =>
      parts.length === segments.length && parts.every((part, i) => part.startsWith('{') || part === segments[i]),
  );
  const verbs = method === 'head' ? ['head', 'get'] : [method];
  return fitting.flatMap(({ template, item }) => {
    const verb = verbs.find((verb) => item[verb]);
    return verb ? [['paths', template, verb]] : [];
  });
}

/** Gives a function that throws if a response is not as documented. Its `path` is below the API's root. */
export function createResponseCheck(document) {
  const strict = { ...document.components, schemas: { ...document.components.schemas, 'api.group': false } };
  const ajv = addFormats(new Ajv2020({ strict: false, inlineRefs: false, code: { optimize: false } }));
  ajv.addSchema({ paths: document.paths, components: document.components }, 'api', undefined, false);
  // A group may have any keys, so it would pass for every row.
  ajv.addSchema({ paths: document.paths, components: strict }, 'rows', undefined, false);
  const routes = Object.entries(document.paths).map(([template, item]) => ({
    template,
    item,
    parts: segmentsOf(template).map(plain),
  }));
  routes.sort((a, b) => a.template.split('{').length - b.template.split('{').length);
  const at = (parts) => parts.reduce((node, key) => node?.[key], document);

  function problemWith(place, method, { headers, text, isGrouped }) {
    const { content } = at(place);
    if (method === 'head') return undefined;
    if (!content) return text === '' ? undefined : 'it should have no body';
    if (headers.get('content-type')?.startsWith('text/csv')) return content['text/csv'] ? undefined : 'it is CSV';
    if (!headers.get('content-type')?.startsWith('application/json')) return 'it is not JSON';
    const validate = ajv.getSchema(
      `${isGrouped ? 'api' : 'rows'}#/${pointer([...place, 'content', 'application/json', 'schema']).join('/')}`,
    );
    return validate(JSON.parse(text)) ? undefined : JSON.stringify(validate.errors.slice(0, 3));
  }

  function responseOf(operation, status) {
    const { responses } = at(operation);
    const key = String(status) in responses || status < 400 ? String(status) : 'default';
    return responses[key]?.$ref?.split('/').slice(1) ?? (responses[key] && [...operation, 'responses', key]);
  }

  return (verb, path, response) => {
    const method = verb.toLowerCase();
    if (method === 'options' || PAGES.test(path)) return;
    // An encoded word is an id, so `/things/%63ount` may answer as either template that it fits.
    const operations = operationsAt(routes, method, path).slice(0, path.includes('%') ? undefined : 1);
    const places = operations.map((each) => responseOf(each, response.status));
    if (operations.length === 0 && response.status >= 400) places.push(ERROR);
    const problems = places.map((place) => (place ? problemWith(place, method, response) : 'no such status'));
    if (problems.includes(undefined)) return;
    throw new AssertionError({
      message: `${verb} ${path.slice(0, 200)} answered ${response.status} against the OpenAPI document: ${problems[0] ?? 'no such route'}. The body: ${response.text.slice(0, 500)}`,
    });
  };
}
