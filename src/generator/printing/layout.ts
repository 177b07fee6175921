// Decides which file each declaration goes in, and notes how it is used.
import type { Declaration, Endpoint, Entity, Field, Group, Model, Type } from '../inference/model';
import { kebab, Namespace } from '../inference/names';

/** Anything that refers to declarations. */
export type Holder = Entity | Group | Declaration;

export class Layout {
  /** The declarations that are read from replies, whose enums are open. */
  readonly read: ReadonlySet<Declaration>;
  /** Those that are sent, and so need rules. */
  readonly written: ReadonlySet<Declaration>;
  /** Those with a file of their own: components, and what several holders share. */
  readonly models: readonly Declaration[];
  readonly #users = new Map<Declaration, Set<Holder>>();
  readonly #paths = new Map<Holder, string>();
  readonly #acyclic = new Set<Holder>();

  constructor({ entities, groups }: Model) {
    const holders = new Set<Holder>([...entities, ...groups]);
    for (const holder of holders) {
      for (const used of usedBy(holder)) {
        this.#users.set(used, (this.#users.get(used) ?? new Set<Holder>()).add(holder));
        holders.add(used);
      }
    }
    this.models = [...this.#users]
      .flatMap(([each, users]) => (each.isComponent || users.size > 1 ? each : []))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
    const folders = { entities, endpoints: groups, models: this.models };
    for (const [folder, members] of Object.entries(folders)) {
      const names = new Namespace('con prn aux nul');
      for (const each of members)
        this.#paths.set(
          each,
          `${folder}/${names.take(kebab('name' in each ? each.name : each.accessor))}`,
        );
    }
    // A holder comes before what it uses, so its own path is known by then.
    for (const [each, [user]] of this.#users)
      if (!this.#paths.has(each)) this.#paths.set(each, this.pathOf(user!));

    const fields = entities.flatMap((each) => each.fields);
    const endpoints = [...entities, ...groups].flatMap((each) => each.endpoints);
    const sent = (all: readonly Field[]) => all.filter(({ rules }) => rules).flatMap(typeOfField);
    this.read = closure([...fields.flatMap(typeOfField), ...endpoints.flatMap(returnedBy)], usedBy);
    this.written = closure(
      [...sent(fields), ...endpoints.flatMap(({ input }) => input ?? [])],
      (each) => sent(each.fields),
    );
    this.#findAcyclic();
  }

  /** The file, without its extension. */
  pathOf(holder: Holder): string {
    return this.#paths.get(holder)!;
  }

  /** Whether a class may still be undefined while the file of another is loaded. */
  mayBeCircular(from: Declaration, to: Declaration): boolean {
    return !this.#acyclic.has(from) && !this.#acyclic.has(to);
  }

  /** Of some declarations and all that they use, those that are a part of the holder's file. Each follows what it uses. */
  localTo(
    holder: Holder,
    used: readonly Declaration[],
    seen = new Set<Holder>([holder]),
  ): Declaration[] {
    return used.flatMap((each) => {
      if (seen.has(each) || this.pathOf(each) !== this.pathOf(holder)) return [];
      seen.add(each);
      return [...this.localTo(holder, usedBy(each), seen), each];
    });
  }

  /** Starts from what uses nothing, and adds whatever uses only what has been found. */
  #findAcyclic(): void {
    const open = new Map<Holder, number>();
    for (const each of this.#users.keys()) {
      open.set(each, new Set(usedBy(each)).size);
      if (open.get(each) === 0) this.#acyclic.add(each);
    }
    for (const each of this.#acyclic) {
      for (const user of this.#users.get(each as Declaration) ?? []) {
        open.set(user, (open.get(user) ?? 0) - 1);
        if (open.get(user) === 0) this.#acyclic.add(user);
      }
    }
  }
}

/** The declarations that a holder names itself. */
export function usedBy(holder: Holder): Declaration[] {
  if ('kind' in holder) return [...holder.fields.flatMap(typeOfField), ...declaredIn(holder.type)];
  return [
    ...('fields' in holder ? usedByClass(holder) : []),
    ...holder.endpoints.flatMap(usedByEndpoint),
  ];
}

/** Those that an entity names apart from its endpoints. */
export function usedByClass({ fields, actions }: Entity): Declaration[] {
  return [...fields, ...Object.values(actions).flatMap(({ params }) => params)].flatMap(
    typeOfField,
  );
}

export function usedByEndpoint(endpoint: Endpoint): Declaration[] {
  const { input, body } = endpoint;
  return [...(input ? [input] : []), ...declaredIn(body?.type), ...returnedBy(endpoint)];
}

function returnedBy({ returns, others }: Endpoint): Declaration[] {
  return [returns, ...others.map(([, each]) => each)].flatMap((each) => {
    if (each?.kind === 'json') return declaredIn(each.type);
    return each?.kind === 'mapped' && 'kind' in each.target ? [each.target] : [];
  });
}

function typeOfField({ type }: { type: Type }): Declaration[] {
  return declaredIn(type);
}

function declaredIn(type: Type | undefined): Declaration[] {
  if (type && 'of' in type) return [type.of].flat().flatMap(declaredIn);
  return type && 'declaration' in type && type.declaration ? [type.declaration] : [];
}

function closure(
  start: Declaration[],
  next: (each: Declaration) => Declaration[],
): Set<Declaration> {
  const found = new Set(start);
  for (const each of found) for (const other of next(each)) found.add(other);
  return found;
}
