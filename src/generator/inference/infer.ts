// From a document's operations to the model of a client.
import type { Corrections } from '../config';
import type { Api, Operation } from '../document/api';
import { ANY } from '../document/schema';
import type { Context } from './context';
import { findConventions } from './conventions';
import { findCredentials } from './credentials';
import { differencesIn, uncheckedPatterns } from './differences';
import { EndpointBuilder } from './endpoints';
import { draftEntity } from './entities';
import type { Guess, Model } from './model';
import { Namespace } from './names';
import { pagingOf, parametersOf, withMembers } from './paging';
import { nounsOf } from './paths';
import { addQueries } from './queries';
import { Linker } from './relations';
import { keepUnshownInValues } from './replacing';
import { findResources, type Resource } from './resources';
import { Types } from './types';
import { unmetBy } from './unmet';

export function infer(api: Api, corrections: Corrections): Model {
  const skipped = [...api.skipped];
  const operations = withOptionalKeys(api).flatMap((operation) => {
    const entry = corrections.entry('operations', operation.label);
    if (entry !== false) return entry?.returns ? withReply(operation, entry.returns) : operation;
    skipped.push({ label: operation.label, reason: 'The config file leaves it out.' });
    return [];
  });
  const unmet = operations.flatMap(({ label, unmet }) =>
    unmet.map((text) => ({ subject: label, text })),
  );
  const resources = findResources(operations, corrections);
  const guesses: Guess[] = [];
  const { pagination } = corrections.config;
  const [param] = parametersOf(pagination ?? false);
  if (pagination && !operations.some((each) => param && pagingOf(each)?.paging.param === param))
    throw corrections.refuse('pagination', 'no list is paged by its `param`');
  const size = pagination?.sizeParam;
  const takesSize = ({ query }: Operation) =>
    query.flatMap(withMembers).some(({ name }) => name === size);
  if (size && !operations.some(takesSize))
    throw corrections.refuse('pagination > sizeParam', `no list has a parameter "${size}"`);
  const context: Context = {
    corrections,
    guesses,
    unmet,
    conventions: findConventions(operations, resources, pagination),
    types: new Types(corrections, guesses, unmet),
    typeNames: Namespace.ofTypes(),
    accessors: Namespace.ofProperties('dataSource'),
    renamed: new Map(),
  };
  if (context.conventions.dialect === 'django') {
    const text = 'It is taken for Django REST framework, by its paths and its pages.';
    guesses.push({ subject: 'The API', text });
  }

  for (const { label, cookies } of operations.filter((each) => each.cookies.length > 0)) {
    const text = `Give its optional cookies yourself, as \`cookie\` in \`headers\`: ${cookies.join(', ')}.`;
    guesses.push({ subject: label, text });
  }

  // Names go first to what the config names, and then to the shortest paths that have records.
  const rank = ({ path, item, identity }: Resource) => {
    if ((corrections.entry('resources', path) || undefined)?.name) return -1;
    return nounsOf(path).length + (item && identity === 'key' ? 0 : 1.5);
  };
  const drafts = resources
    .toSorted((a, b) => rank(a) - rank(b))
    .map((resource) => draftEntity(resource, context));
  const linker = new Linker(drafts, context);
  for (const draft of drafts) {
    linker.addMembers(draft);
    addQueries(draft, context);
  }
  linker.addChildren(operations);

  const methods = new Set(drafts.flatMap(({ resource }) => Object.values(resource.actions)));
  for (const operation of operations) {
    const { name, returns } = corrections.entry('operations', operation.label) || {};
    if (methods.has(operation) && (name ?? returns))
      throw corrections.refuse(
        `operations > ${operation.label} > ${name ? 'name' : 'returns'}`,
        `it is a method of a repository, such as find or save, and only an endpoint can ${name ? 'be named' : 'return something else'}. Add a method in custom/`,
      );
  }
  const endpoints = new EndpointBuilder(drafts, context);
  for (const operation of operations) if (!methods.has(operation)) endpoints.add(operation);
  context.types.finish(context.typeNames);
  for (const draft of drafts) keepUnshownInValues(draft, context);
  for (const { entity } of drafts) unmet.push(...unmetBy(entity, context.conventions));
  for (const draft of drafts) unmet.push(...differencesIn(draft));
  unmet.push(...uncheckedPatterns(drafts, endpoints.groups.values()));

  const byAccessor = (a: { accessor: string }, b: { accessor: string }) =>
    a.accessor < b.accessor ? -1 : 1;
  return {
    title: api.title,
    server: api.server,
    conventions: context.conventions,
    credentials: findCredentials(api, guesses),
    entities: drafts.map(({ entity }) => entity).sort(byAccessor),
    groups: [...endpoints.groups.values()].sort(byAccessor),
    guesses,
    unmet,
    skipped,
  };
}

/** The operation without the replies that the config overrules. */
function withReply(operation: Operation, returns: string): Operation {
  const encoding = returns === 'buffer' ? 'binary' : returns === 'text' ? 'text' : 'json';
  const { reply } = operation;
  const usual = encoding === 'json' ? 'application/json' : '*/*';
  const mediaType = reply?.encoding === encoding ? reply.mediaType : usual;
  return { ...operation, reply: { encoding, mediaType, schema: ANY }, otherReplies: [] };
}

/** An API key in the query comes from `credentials`, so no call has to give it. */
function withOptionalKeys({ operations, schemes }: Api): Api['operations'] {
  const keys = schemes.flatMap(([, scheme]) => (scheme.in === 'query' ? [scheme.name] : []));
  return operations.map((operation) => ({
    ...operation,
    query: operation.query.map((each) =>
      keys.includes(each.name) ? { ...each, required: false } : each,
    ),
  }));
}
