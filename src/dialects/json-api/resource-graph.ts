import type { HttpResponse } from '../../http/message';
import {
  Reference,
  rowInfo,
  type Id,
  type Link,
  type Row,
  type RowInfo,
} from '../../mapping/document';
import type { ResourceSchema } from '../../mapping/schema';
import { toLink } from '../reading/link';
import { isRecord, kindOf, malformed } from '../reading/shape';

/** The resources of one type in a document. */
interface Bucket {
  /** By id. Ids are mostly integers in text, which an object finds much faster than a `Map`. */
  readonly rows: Record<string, Row | undefined>;
  /** Shared by the rows that have neither links nor meta. */
  readonly info: RowInfo;
  /** The key under which the entity expects the id, if that is not `id`. */
  readonly idKey?: string;
  /** Whether the entity has a field for the type. */
  readonly showsType: boolean;
}

type Identified = Row & { type: string; id: Id };

/**
 * Turns the resource objects of one document into rows that point at each other. It makes all the
 * rows first and links them afterwards, so that cycles and long chains need no recursion.
 */
export class ResourceGraph {
  private readonly buckets = new Map<string, Bucket>();
  /** Each resource object that has relationships, followed by its row. */
  private readonly unlinked: Row[] = [];
  private readonly schemas: ReadonlyMap<string, ResourceSchema>;

  constructor(
    private readonly response: HttpResponse,
    private readonly resource: ResourceSchema,
  ) {
    this.schemas = schemasFrom(resource);
  }

  /** The rows of the primary data. */
  read(primary: readonly unknown[], included: readonly unknown[]): Row[] {
    const rows = primary.map((source) => this.add(source, 'data'));
    for (const source of included) this.add(source, 'included');
    const { unlinked } = this;
    for (let index = 0; index < unlinked.length; index += 2) {
      this.link(unlinked[index] as Identified, unlinked[index + 1] as Row);
    }
    return rows;
  }

  private add(value: unknown, member: string): Row {
    const source = this.identified(value, member);
    const { type, id, attributes, relationships, links, meta } = source;
    const bucket = this.buckets.get(type) ?? this.open(type, member === 'data');
    const key = typeof id === 'string' ? id : String(id);

    // Primary data may be bare identifiers, whose values then come among the included.
    let row = bucket.rows[key];
    // A report may repeat an id, and each of its rows has values of its own.
    if (row && (member !== 'data' || (attributes ?? relationships) == null)) {
      if (isRecord(attributes)) fillIn(row, attributes);
    } else {
      row = { id, [rowInfo]: bucket.info, ...this.members(attributes, 'attributes', type) };
      row.id = id;
      if (bucket.idKey !== undefined) row[bucket.idKey] ??= id;
      if (bucket.showsType) row.type ??= type;
      bucket.rows[key] ??= row;
    }
    if (relationships != null || links != null || meta != null) this.unlinked.push(source, row);
    return row;
  }

  private open(type: string, isPrimary: boolean): Bucket {
    const schema = isPrimary ? this.resource : this.schemas.get(type);
    const bucket = {
      rows: Object.create(null) as Bucket['rows'],
      info: { type },
      idKey: schema?.idKey === 'id' ? undefined : schema?.idKey,
      // A type that no schema has is a subclass, whose discriminator may well be such a field.
      showsType: schema?.keys.includes('type') ?? true,
    };
    this.buckets.set(type, bucket);
    return bucket;
  }

  private link(source: Identified, row: Row): void {
    const { type } = source;
    let links: Record<string, Link> | undefined;
    const own = isRecord(source.links) ? source.links : undefined;
    for (const rel in own) {
      const link = toLink(own[rel]);
      if (link && rel !== '__proto__' && !isAtMember(rel)) (links ??= {})[rel] = link;
    }

    const relationships = this.members(source.relationships, 'relationships', type);
    for (const key in relationships) {
      if (isAtMember(key)) continue;
      const relationship = this.members(relationships[key], 'a relationship', type);
      if (!relationship || key === '__proto__' || key === 'id') continue;
      const { data } = relationship;
      if (isRecord(relationship.links)) {
        const related = toLink(relationship.links.related);
        if (related) (links ??= {})[key] = related;
        // Linkage that has a next page is only a part, so the link has to give the whole.
        if (relationship.links.next) continue;
      }
      const { total, count = total } = isRecord(relationship.meta) ? relationship.meta : {};
      if (Array.isArray(data) && typeof count === 'number' && count > data.length) continue;
      if (Array.isArray(data)) row[key] = data.map(this.resolve);
      else if (data !== undefined) row[key] = data === null ? null : this.resolve(data);
    }

    const meta = isRecord(source.meta) ? source.meta : undefined;
    if (links || meta) row[rowInfo] = { type, links, meta };
  }

  private readonly resolve = (identifier: unknown): Row | Reference => {
    const { type, id } = this.identified(identifier, 'a relationship');
    const key = typeof id === 'string' ? id : String(id);
    return this.buckets.get(type)?.rows[key] ?? new Reference(id, type);
  };

  private identified(value: unknown, place: string): Identified {
    const { type, id } = (value ?? {}) as Row;
    const hasId = typeof id === 'string' || typeof id === 'number' || typeof id === 'bigint';
    if (typeof type === 'string' && hasId) return value as Identified;
    throw malformed(
      this.response,
      `a resource in ${place} needs a type and an id as text, but it is ${kindOf(value)}`,
    );
  }

  /** PHP writes an empty object as `[]`, so that passes for one. */
  private members(value: unknown, what: string, type: string): Row | undefined {
    if (isRecord(value)) return value;
    if (value == null || (Array.isArray(value) && value.length === 0)) return undefined;
    throw malformed(this.response, `${what} of "${type}" must be an object, not ${kindOf(value)}`);
  }
}

/** JSON:API 1.1 lets a member such as `@context` stand anywhere, and has readers ignore it. */
function isAtMember(name: string): boolean {
  return name.startsWith('@');
}

function fillIn(row: Row, attributes: Row): void {
  for (const [key, value] of Object.entries(attributes)) {
    if (key !== '__proto__' && !Object.hasOwn(row, key)) row[key] = value;
  }
}

/** The schemas that a document about `resource` may hold, by type. */
function schemasFrom(resource: ResourceSchema): Map<string, ResourceSchema> {
  const reachable = new Set([resource]);
  for (const { relations } of reachable) for (const { target } of relations) reachable.add(target);
  return new Map([...reachable].reverse().map((schema) => [schema.type, schema]));
}
