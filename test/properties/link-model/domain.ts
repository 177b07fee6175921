// The records and their links, in a form that no server or entity class shapes.
// Every record has a `code`, such as "line2", that never changes. It identifies a record before
// the server has given it an id, and shows when one was created twice.

export const types = ['customer', 'tag', 'order', 'line', 'invoice'];

export const typeOf = (code: string) => code.replace(/\d+$/, '');

/** A relation with a `key` is stored in its owner. The others are stored in the target's `order`. */
export const relations = [
  { owner: 'order', name: 'customer', target: 'customer', many: false, key: 'customerId' },
  { owner: 'order', name: 'tags', target: 'tag', many: true, key: 'tagIds' },
  { owner: 'order', name: 'lines', target: 'line', many: true },
  { owner: 'order', name: 'invoice', target: 'invoice', many: false },
  { owner: 'line', name: 'order', target: 'order', many: false, key: 'orderId' },
  { owner: 'invoice', name: 'order', target: 'order', many: false, key: 'orderId' },
];

export const keyedRelations = (type) => relations.filter(({ owner, key }) => key && owner === type);

const rows = (type, links) =>
  links.map((each, index) => ({ id: index + 1, code: type + (index + 1), name: 'old', ...each }));

/** What each server holds when a sequence starts. */
export const initialTables = {
  customer: rows('customer', [{}, {}, {}]),
  tag: rows('tag', [{}, {}, {}]),
  order: rows('order', [
    { customer: 1, tags: [1, 2] },
    { customer: 2, tags: [2] },
    { customer: null, tags: [] },
  ]),
  line: rows('line', [{ order: 1 }, { order: 1 }, { order: 2 }, { order: null }]),
  invoice: rows('invoice', [{ order: 1 }, { order: null }]),
};

/**
 * A server's tables as facts: `line1.name`, `line1.order` (a code or null) and `order1.tags.tag2`
 * (true or null).
 */
export class Snapshot {
  readonly ids = new Map<string, number>();
  readonly facts = new Map<string, unknown>();
  readonly duplicates: string[] = [];
  private readonly codes = new Map<string, string>();

  constructor(tables) {
    for (const type of types) {
      for (const { id, code = `${type} ${id} without a code` } of tables[type]) {
        if (this.ids.has(code)) this.duplicates.push(code);
        this.ids.set(code, id);
        this.codes.set(`${type} ${id}`, code);
      }
    }
    for (const type of types) for (const row of tables[type]) this.read(type, row);
  }

  codeOf(type, id) {
    return this.codes.get(`${type} ${id}`) ?? `${type} ${id}, which does not exist`;
  }

  get(fact) {
    return this.facts.get(fact) ?? null;
  }

  private read(type, row) {
    const code = this.codeOf(type, row.id);
    this.facts.set(`${code}.name`, row.name);
    for (const { name, target, many } of keyedRelations(type)) {
      for (const id of [row[name] ?? []].flat()) {
        const other = this.codeOf(target, id);
        if (many) this.facts.set(`${code}.${name}.${other}`, true);
        else this.facts.set(`${code}.${name}`, other);
      }
    }
  }
}
