// Builders of small API descriptions, and one description with a little of everything.
type Json = Record<string, unknown>;

export const text = { type: 'string' };
export const integer = { type: 'integer' };
export const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
export const list = (items: unknown) => ({ type: 'array', items });
export const object = (properties: Json, required: string[] = []) => ({
  type: 'object',
  properties,
  required,
});
export const json = (schema: unknown) => ({ content: { 'application/json': { schema } } });
export const query = (name: string, schema: unknown = text, required = false) => ({
  name,
  in: 'query',
  schema,
  required,
});
export const variable = (name: string, schema: unknown = integer) => ({
  name,
  in: 'path',
  schema,
  required: true,
});

/** An operation that answers with one schema, and may take another. */
export function operation(reply?: unknown, body?: unknown, more: Json = {}) {
  return {
    responses: reply ? { 200: json(reply) } : { 204: { description: '' } },
    ...(body !== undefined && { requestBody: { required: true, ...json(body) } }),
    ...more,
  };
}

export function document(paths: Json, schemas: Json = {}, more: Json = {}) {
  return {
    openapi: '3.1.0',
    info: { title: 'Test', version: '1' },
    paths,
    components: { schemas, ...more },
  };
}

/** `/things` and `/things/{id}`, with all five operations. */
export function crud(
  path: string,
  name: string,
  parameters: unknown[] = [],
  page: unknown = list(ref(name)),
) {
  return {
    [path]: {
      get: operation(page, undefined, { parameters }),
      post: operation(ref(name), ref(name)),
    },
    [`${path}/{id}`]: {
      parameters: [variable('id')],
      get: operation(ref(name)),
      patch: operation(ref(name), ref(name)),
      delete: operation(),
    },
  };
}

export const id = { ...integer, readOnly: true };

export const tracker = document(
  {
    '/users': { get: operation(list(ref('User')), undefined, { tags: ['people'] }) },
    '/users/{id}': {
      parameters: [variable('id')],
      get: operation(ref('User'), undefined, { tags: ['people'] }),
    },
    ...crud('/projects', 'Project'),
    '/projects/{id}/members': { parameters: [variable('id')], get: operation(list(ref('User'))) },
    '/projects/{id}/members/{user_id}': { put: operation(), delete: operation() },
    '/projects/{id}/settings': {
      parameters: [variable('id')],
      get: operation(ref('Settings')),
      put: operation(ref('Settings'), ref('Settings')),
    },
    '/projects/{project_id}/issues': {
      parameters: [variable('project_id')],
      get: operation(object({ issues: list(ref('Issue')), total: integer }), undefined, {
        parameters: [
          query('page', integer),
          query('per_page', integer),
          query('state'),
          query('weight_gte', integer),
          query('search'),
          query('sort', { enum: ['weight', '-weight'] }),
        ],
      }),
      post: operation(
        ref('Issue'),
        object(
          {
            title: { ...text, minLength: 3 },
            assignee_id: integer,
            kind: text,
            secret: text,
            place: ref('Place'),
          },
          ['title'],
        ),
      ),
    },
    '/projects/{project_id}/issues/{issue_number}': {
      parameters: [variable('project_id'), variable('issue_number')],
      get: operation(ref('Issue')),
      patch: operation(
        ref('Issue'),
        object({ title: text, state: ref('State'), assignee_id: integer }),
      ),
    },
    '/projects/{project_id}/issues/{issue_number}/move': {
      parameters: [variable('project_id'), variable('issue_number')],
      post: operation(ref('Issue'), object({ to_project: integer }, ['to_project']), {
        operationId: 'issues/move',
        parameters: [query('dry_run', { type: 'boolean' })],
      }),
    },
    '/projects/{id}/labels': {
      parameters: [variable('id')],
      put: operation(list(text), list(text), { operationId: 'setLabels' }),
    },
    '/projects/{id}/archive': {
      parameters: [variable('id')],
      get: { operationId: 'download', responses: { 200: { content: { 'application/zip': {} } } } },
    },
    '/health': {
      get: operation(
        object({ up_since: { ...text, format: 'date-time' }, load: integer }),
        undefined,
        { tags: ['ops'] },
      ),
    },
  },
  {
    User: object({ id, login: text }, ['id', 'login']),
    Project: { ...object({ id, name: text }, ['id', 'name']), description: 'A body of work.' },
    Settings: object({ theme: text, time_zone: text }),
    State: { type: 'string', enum: ['open', 'closed'] },
    Place: object({ zip_code: { ...text, pattern: '^\\d+$' }, region: ref('Region') }),
    Region: object({ name: text, capital: ref('Place') }),
    Issue: {
      allOf: [
        object({ id, number: id, title: text }, ['id', 'number', 'title']),
        object({
          state: ref('State'),
          kind: text,
          weight: integer,
          assignee: { anyOf: [ref('User'), { type: 'null' }] },
          closed_at: { type: ['string', 'null'], format: 'date-time' },
          place: ref('Place'),
          payload: { oneOf: [object({ sha_1: text }), list(integer)] },
        }),
      ],
    },
  },
  {
    securitySchemes: {
      token: { type: 'http', scheme: 'bearer' },
      api_key: { type: 'apiKey', in: 'header', name: 'X-Key' },
    },
  },
);
