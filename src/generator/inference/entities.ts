// Makes an entity of a resource: its name, its key, its paths and its envelopes.
import pluralize from 'pluralize';
import type { ResourceConfig } from '../config';
import type { Operation, Parameter } from '../document/api';
import { isScalar, propertiesOf, recordOf, type Schema } from '../document/schema';
import type { Context, Draft } from './context';
import { encodingOf, mediaHeadersOf, openHeadersOf } from './conventions';
import { recordIn, recordSent } from './envelopes';
import type { Action, Entity, Field, Type } from './model';
import { camel, loose, Namespace, pascal, plural, singular, wordsOf } from './names';
import { FOLLOW_LINKS } from './paging';
import { nounBefore, nounsOf, withVariables } from './paths';
import type { Resource } from './resources';
import { configuredType, describe, LACKS_KEYS } from './types';

/** Words that tell a schema from its twin for writing, and say nothing about the thing. */
const ROLE = /^(public|read|out|output|dto|response|entity|model|schema|details?|full|resource)$/;
/** The keys that restorm finds a list under by itself. */
const USUAL_ROOTS = ['data', 'results', 'items'];

export function draftEntity(resource: Resource, context: Context): Draft {
  const { name, accessor } = nameEntity(resource, context);
  const guess = (text: string) => context.guesses.push({ subject: name, text });
  const { identity, item, read } = resource;
  const names = Namespace.ofProperties();
  const variable = identity === 'key' ? item?.variables.at(-1) : undefined;
  const key = identity === 'key' ? keyOf(resource, variable, names, context, guess) : undefined;
  const showsKey = key !== undefined && shownBy(resource).has(key.key);
  if (identity === 'singleton')
    guess(`It is a singleton, since ${resource.path} gives one object.`);
  if (identity === 'none') guess('Its rows have no `id` and no URL, so they can only be listed.');

  const parents = (item ?? resource.actions.list!).variables.slice(0, variable ? -1 : undefined);
  const variables = nameVariables(resource, parents, key);
  const all = variable ? [...variables, key!.property] : variables;
  const { root, undocumented } = context.corrections.entry('resources', resource.path) || {};
  const unknown = [root ?? []].flat().find((each) => !repliesHave(resource, each));
  if (unknown !== undefined && !undocumented)
    throw context.corrections.refuse(
      `resources > ${resource.path} > root`,
      `no reply has "${unknown}". If the server sends it, give the resource \`undocumented: true\``,
    );
  const { actions, options } = withEnvelopes(resource, name, showsKey, root, guess);
  const operations = Object.values(actions).filter((each) => each !== undefined);
  const encoding = encodingOf(operations, context.conventions);
  const media = mediaHeadersOf(operations, context.conventions);
  if (Object.keys(media).length > 0) encoding.headers = { ...encoding.headers, ...media };
  if ([read.record, resource.rows?.record].some((each) => each?.isOpen))
    for (const { label } of operations.filter(({ method }) => method !== 'DELETE'))
      context.unmet.push({ subject: label, text: `${name} ${LACKS_KEYS}` });
  const headers = new Set(operations.flatMap((each) => openHeadersOf(each, encoding)));
  if (headers.size > 0)
    guess(`Give these required \`headers\` yourself: ${[...headers].join(', ')}.`);
  const update = actions.update?.method;
  const sent = recordSent(actions.update?.body, read.record)?.record;
  for (const write of [actions.create, actions.update])
    if (write && !read.record.isOpen && recordSent(write.body, read.record)?.record.isOpen)
      context.unmet.push({ subject: write.label, text: `${name} ${LACKS_KEYS}` });
  // A body that names no properties takes any.
  const isOpen = (sent ?? read.record).isOpen;
  if (update === 'PUT')
    guess(
      `An update is a PUT, so it sends every writable field${isOpen ? ', and the keys that the class lacks' : ''}.`,
    );
  if (update === 'POST') guess(`${actions.update!.label} is taken for its update.`);

  const entity: Entity = {
    name,
    accessor,
    description: read.record.description,
    identity,
    source: resource.path,
    path: withVariables(resource.path, variables),
    itemPath: variable && withVariables(item!.path, all),
    key,
    variables: parents.map((each, index) => ({
      name: variables[index]!,
      type: variableType(each.schema),
      required: true,
      description: each.schema.description,
    })),
    fields: key ? [key] : [],
    relations: [],
    actions: Object.fromEntries(
      Object.entries(actions).flatMap(([action, operation]) =>
        operation ? [[action, { operation, params: [] }]] : [],
      ),
    ),
    options: {
      ...options,
      ...encoding,
      create: actions.create?.method === 'PUT' ? 'PUT' : undefined,
      update:
        update === 'PUT'
          ? { method: update, send: isOpen ? 'open' : 'writable' }
          : update === 'POST'
            ? update
            : undefined,
    },
    paging: FOLLOW_LINKS,
    filters: new Map(),
    sortable: [],
    endpoints: [],
  };
  return { entity, resource: { ...resource, actions }, names, variables: all, showsKey };
}

/** What the replies of a resource show, from a list's rows and a record's own URL. */
export function shownBy({ read, rows }: Resource): Map<string, Schema> {
  const own = propertiesOf(read.record);
  return new Map([...own, ...[...propertiesOf(rows?.record)].filter(([key]) => !own.has(key))]);
}

/** A path takes text or a number. */
export function variableType({ shape: { kind } }: Schema): Type {
  if (kind === 'number' || kind === 'string') return { kind };
  return { kind: 'union', of: [{ kind: 'string' }, { kind: 'number' }] };
}

function nameEntity({ path, read, identity }: Resource, context: Context) {
  const { typeNames, accessors, corrections, renamed } = context;
  const nouns = nounsOf(path);
  const isOne = identity === 'singleton';
  const last = isOne ? (nouns.at(-1) ?? '') : singular(nouns.at(-1) ?? '');
  const own = wordsOf(read.record.name?.split('.').at(-1) ?? '').filter((word) => !ROLE.test(word));
  // The schema's name is the better one if it says the same and a little more: PullRequest at /pulls.
  const isBetter =
    own.length <= 3 &&
    loose(own.join('')).includes(loose(last)) &&
    !/^(get|list)$/.test(own[0] ?? '');
  const qualified = [1, 2, 3].map((count) =>
    [...nouns.slice(-count - 1, -1).map(singular), last].join(' '),
  );
  const configured = (corrections.entry('resources', path) || undefined)?.name;
  const inferred = pascal(isBetter && own.length > 0 ? own.join(' ') : last, 'Item');
  const first = configured ?? inferred;
  const wanted = [first, ...[last, ...qualified].map((each) => pascal(each, 'Item'))];
  const accessorOf = (each: string) => camel(isOne ? each : plural(each));
  const family = (each: string) => [
    each,
    `${each}Repository`,
    `${each}Contract`,
    `New${each}`,
    `${each}Changes`,
  ];
  const isFree = (each: string) => !family(each).some((member) => typeNames.has(member));
  if (configured && (!isFree(configured) || accessors.has(accessorOf(configured))))
    throw corrections.refuse(`resources > ${path} > name`, `${configured} is taken`);
  // Of two resources that would have one name, the config may choose which keeps it.
  if (configured && configured !== inferred) renamed.set(accessorOf(configured), path);
  const rival = configured ? undefined : renamed.get(accessorOf(inferred));
  if (rival !== undefined)
    throw corrections.refuse(
      `resources > ${rival} > name`,
      `${path} is called ${inferred}. Give that another name too`,
    );

  // A name that only a reserved word has keeps its plural: RepositoryEntity, in `repositories`.
  const base =
    configured ?? wanted.find((each) => !accessors.has(accessorOf(each))) ?? wanted.at(-1)!;
  let name = isFree(base) ? base : `${base}Entity`;
  for (let count = 2; !isFree(name); count++) name = `${base}${count}`;
  for (const member of family(name)) typeNames.take(member);
  return { name, accessor: accessors.take(accessorOf(base)) };
}

function keyOf(
  resource: Resource,
  variable: Parameter | undefined,
  names: Namespace,
  { corrections }: Context,
  guess: (text: string) => void,
): Field {
  const { path } = resource;
  const scalars = [...shownBy(resource)].filter(
    ([key, { shape }]) =>
      /[a-z]/i.test(key) &&
      (shape.variants ?? [shape]).every((each) => isScalar(each) || each.kind === 'any'),
  );
  const named = (name: string) =>
    scalars.find(([key]) => key === name) ?? scalars.find(([key]) => loose(key) === loose(name));
  const configured = (corrections.entry('resources', path) || undefined)?.key;

  const wanted = configured ?? variable?.name ?? 'id';
  const words = wordsOf(wanted);
  const example = variable?.schema.example;
  const noun = singular(nounsOf(path).at(-1) ?? '');
  // `/coupons/{coupon}` takes the id, but `/repos/{repo}` takes text, and its id is a number.
  const isThingItself =
    [noun, resource.read.record.name ?? ''].some((each) => loose(each).endsWith(loose(wanted))) &&
    named('id')?.[1].shape.kind === variable?.schema.shape.kind;
  const namesake = named(wanted);
  const fitOf = (field: [string, Schema] | undefined) => {
    const [own, asked] = [field?.[1].shape, variable?.schema.shape];
    if (!own || (asked && isScalar(asked) && own.kind !== asked.kind)) return 0;
    return own.format === asked?.format ? 2 : 1;
  };
  // In `/accounts/{account_id}`, a field `account_id` that a record may lack is its parent's.
  const isSure = (field: [string, Schema] | undefined) =>
    field && !field[1].nullable && !/\bparent\b/i.test(field[1].description ?? '')
      ? 1 + Number(resource.read.record.required?.has(field[0]) ?? false)
      : 0;
  const mayBeId =
    configured === undefined &&
    loose(wanted).endsWith('id') &&
    [noun, resource.read.record.name ?? ''].some((each) =>
      loose(`${each}id`).endsWith(loose(wanted)),
    ) &&
    fitOf(named('id')) > 0;
  const lead = fitOf(named('id')) - fitOf(namesake) || isSure(named('id')) - isSure(namesake);
  const [exact, rival] = mayBeId && lead > 0 ? [named('id'), namesake] : [namesake, named('id')];
  if (mayBeId && exact && rival && exact !== rival)
    guess(
      `"${exact[0]}" is taken to fill {${wanted}}, though it also has a field "${rival[0]}". If that is wrong, a write reaches another record, so set "resources > ${path} > key".`,
    );
  // In `/members/{user_id}`, the variable is the id of something else, which the record may hold.
  const owner = words.slice(0, -1).join(' ');
  const isForeign = owner !== '' && !isCalled(resource, owner);
  const isId = /^(id|uuid|pk)$/.test(words.at(-1) ?? '');
  const tails = words.slice(1, isForeign && isId ? -1 : undefined);
  const held = isForeign && isId && fitOf(named(owner)) > 0 ? named(owner) : undefined;
  const inner = nestedKey(
    resource,
    configured?.split('.') ?? (isForeign ? [owner, words.at(-1)!] : []),
  );
  if (configured !== undefined && !inner && !scalars.some(([key]) => key === configured))
    throw corrections.refuse(`resources > ${path} > key`, `replies have no plain "${configured}"`);
  if (inner && (configured !== undefined || (!exact && fitOf(['', inner.schema]) > 0))) {
    guess(
      `Its key is "${inner.path.join('.')}", which is taken to fill {${variable?.name ?? 'id'}}.`,
    );
    const name = names.property(inner.path.join(' '));
    return {
      ...describe(inner.schema, inner.path.join('.')),
      property: name,
      type: variableType(inner.schema),
      optional: false,
      nullable: false,
      liftedFrom: inner.path,
      options: { primary: true },
    };
  }
  // Many ids have the example 1, and a document may give all of them the same UUID.
  const isProof = (key: string) =>
    !isForeign || !isId || (key === 'id' && String(example).length >= 8);
  const fitting =
    exact ??
    held ??
    tails.map((_, index) => named(words.slice(index + 1).join(''))).find(Boolean) ??
    named(noun + wanted) ??
    (wanted === 'pk' || isThingItself ? named('id') : undefined) ??
    scalars.find(
      ([key, schema]) => example !== undefined && schema.example === example && isProof(key),
    );
  // In `/user/{account_id}`, a record that shows no account has nothing else to offer.
  const isGuess =
    !fitting &&
    isForeign &&
    isId &&
    fitOf(named('id')) > 0 &&
    ![...shownBy(resource).keys()].some((key) =>
      loose(key).includes(loose(singular(words.at(-2)!))),
    );
  const found = isGuess ? named('id') : fitting;
  if (isGuess)
    guess(
      `"id" is taken to fill {${wanted}}, since no field fits that name. If it is another record's id, a write reaches the wrong one.`,
    );
  else if (!found) guess(`No field is named like {${wanted}}, so the variable itself is the key.`);
  else if (!exact && (found[0] !== 'id' || words.at(-1) !== 'id'))
    guess(`Its key is "${found[0]}", which is taken to fill {${wanted}}.`);

  const [key, schema] = found ?? [wanted, variable!.schema];
  const config = corrections.field('resources', path, key);
  const isTaken = !found && shownBy(resource).has(key);
  const property = config.name
    ? names.take(config.name)
    : names.property(isTaken ? `${key} key` : key);
  const typed = schema.shape.kind === 'any' && variable ? variable.schema : schema;
  return {
    ...describe(schema, isTaken || !/[a-z]/i.test(key) ? property : key),
    property,
    type: configuredType(config) ?? variableType(typed),
    optional: !found,
    isGuess,
    nullable: false,
    options: property === 'id' ? {} : { primary: true },
  };
}

/** Whether words name the resource itself, in full or in short: `org` for `/organizations`. */
export function isCalled(resource: Resource, text: string): boolean {
  const words = text.replace(/ (exposed|unique)$/, '');
  const own = loose(singular(words));
  const last = loose(singular(wordsOf(words).at(-1) ?? ''));
  if (/^(item|record|resource|object|obj|entity|model)$/.test(own))
    if (![...shownBy(resource).keys()].some((key) => loose(key) === own)) return true;
  return [nounsOf(resource.path).at(-1) ?? '', resource.read.record.name ?? ''].some((name) => {
    const all = wordsOf(name).filter((word, at) => at === 0 || !ROLE.test(word));
    const whole = loose(singular(all.join(' ')));
    const initials = all.map((word) => word[0]).join('');
    const head = singular(all.at(-1) ?? '');
    const isShort =
      head.startsWith(last) && ![...shownBy(resource).keys()].some((key) => loose(key) === own);
    return (
      whole.endsWith(own) ||
      loose(name).endsWith(loose(plural(words))) ||
      head === last ||
      isShort ||
      initials === own
    );
  });
}

/** A plain value inside an object that replies show, such as `user.id`. */
function nestedKey(resource: Resource, wanted: readonly string[]) {
  const path: string[] = [];
  let [members, schema]: [ReadonlyMap<string, Schema>, Schema?] = [shownBy(resource)];
  for (const step of wanted) {
    const found = [...members].find(([key]) => loose(key) === loose(step));
    if (!found) return undefined;
    path.push(found[0]);
    schema = found[1];
    members = propertiesOf(schema.shape);
  }
  return path.length > 1 && schema && isScalar(schema.shape) ? { path, schema } : undefined;
}

/** restorm fills a variable from the field of the same name, so it must share one with no other kind of field. */
function nameVariables(resource: Resource, parents: readonly Parameter[], key?: Field): string[] {
  const names = Namespace.ofProperties('id');
  const shown = [...shownBy(resource)];
  const isMisleading = (name: string) =>
    (key !== undefined && [key.key, key.property].some((each) => loose(each) === loose(name))) ||
    shown.some(([each, { shape }]) => loose(each) === loose(name) && !isScalar(shape));
  return parents.map(({ name }, index) => {
    const parent = singular(nounBefore(resource.path, index) ?? 'parent');
    const isVague = /^(id|pk|uuid|name|slug|key|number)$/i.test(name);
    const wanted = camel(isVague ? `${parent} ${name}` : name);
    return names.take(isMisleading(wanted) ? `${wanted}Key` : wanted);
  });
}

/** Whether any reply of a resource has a key such as `data.list`. */
function repliesHave({ actions }: Resource, root: string): boolean {
  const below = (held: Schema | undefined, key: string) =>
    propertiesOf(recordOf(held?.shape)).get(key);
  return Object.values(actions).some((each) => root.split('.').reduce(below, each?.reply?.schema));
}

/** One `root` serves a resource's lists and its records. A list that it cannot serve becomes an endpoint. */
function withEnvelopes(
  resource: Resource,
  name: string,
  showsKey: boolean,
  configured: ResourceConfig['root'],
  guess: (text: string) => void,
) {
  const { read, rows } = resource;
  const actions: Partial<Record<Action, Operation>> = { ...resource.actions };
  const options: Entity['options'] = {};
  const ofWrites = [actions.create, actions.update].map((each) => recordIn(each?.reply));
  const shown = shownBy(resource);
  const roots = [read, ...ofWrites].flatMap((each) =>
    each?.root && (each === read || !shown.has(each.root)) ? each.root : [],
  );
  const listRoot = rows?.root;
  const isUsual = [...USUAL_ROOTS, loose(plural(name))].includes(loose(listRoot ?? ''));
  if (!configured && listRoot && (roots.length > 0 || !isUsual)) {
    // Under a `root`, a bare record is known by its key, and must not have a field like the root.
    const isSafe = read.root !== undefined || !actions.read || (showsKey && !shown.has(listRoot));
    const one = pluralize.singular(listRoot);
    if (isSafe) roots.push(listRoot);
    else if (roots.length === 0 && /^\w+$/.test(one) && pluralize(one) === listRoot)
      options.name = one;
    else {
      guess(
        `${actions.list!.label} is an endpoint, since its envelope would be mistaken for a record.`,
      );
      actions.list = undefined;
    }
  }
  if (configured ?? roots.length > 0) options.root = [...new Set([configured ?? roots].flat())];
  options.wrap = recordSent((actions.create ?? actions.update)?.body, read.record)?.root;
  if (options.root && !configured)
    guess(`Replies hold its records under "${options.root.join('" or "')}".`);
  if (options.wrap) guess(`A request holds its record under "${options.wrap}".`);
  return { actions, options };
}
