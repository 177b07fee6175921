import { tick } from '../../entity/entity-state';
import { registerHandleEquality } from '../../entity/handle-tag';
import type { RelationLoader } from '../../entity/relation-loader';
import { ConfigurationError } from '../../errors';
import type { EntityMetadata, RelationMetadata } from '../../metadata/entity-metadata';
import type { Gateway, Service } from './gateway';
import { pathsOf } from './resource-paths';
import type { Session } from './session';
import { WriteLog } from './write-log';

/** What all the sessions of one data source share. It holds nothing of any user's records. */
export class Runtime {
  /** For children whose key nothing declares, the guess that a reply has borne out. */
  readonly childKeys = new Map<RelationMetadata, string>();
  /** The undeclared relations whose ids an owner's record is known to list. */
  readonly listedByOwner = new Set<RelationMetadata>();
  /** The resources whose server takes an ETag back only in its uncompressed form. */
  readonly plainTags = new Set<string>();
  /** The resources with a parent in their path that calls have used, whose cached replies a rename may outdate. */
  readonly nested = new Set<EntityMetadata>();
  /** When records left their keys, by item path. */
  readonly renames = new WriteLog();
  /** When records were deleted whose keys others have taken since, by item path. */
  readonly reuses = new WriteLog();
  readonly #logs = new Map<string, WriteLog>();
  readonly #raw = new WriteLog();
  readonly #warned = new Set<string>();

  constructor(
    readonly gateway: Gateway,
    /** Makes what serves the handles of a session's entities. */
    readonly loaderFor: (session: Session) => RelationLoader,
  ) {
    registerHandleEquality();
  }

  serviceOf({ resource }: EntityMetadata): Service {
    return this.gateway.describe({ resource: resource.options });
  }

  /** What the cache calls a resource. It is the same for every class over one collection. */
  resourceName(
    metadata: EntityMetadata,
    { service, dialect }: Pick<Service, 'service' | 'dialect'> = this.serviceOf(metadata),
  ): string {
    return `${service}:${pathsOf(metadata, dialect).cacheName}`;
  }

  writesTo(metadata: EntityMetadata): WriteLog {
    const name = this.resourceName(metadata);
    if (!this.#logs.has(name)) this.#logs.set(name, new WriteLog());
    const log = this.#logs.get(name)!;
    const raw = this.#raw.latest > 0 ? this.#raw.decidedAt(name.split('/')[0]!) : 0;
    if (raw > 0) log.note('*', raw);
    return log;
  }

  /** Notes a write that involved no entity. It may have changed any record whose path starts with the same segment. */
  noteRawWrite(service: string, path: string): void {
    this.#raw.note(`${service}:${/[^/.?{]+/.exec(path)?.[0]}`, tick());
  }

  /** Warns of a doubtful result, once for each resource and cause. Under `strict` it throws. */
  doubt(metadata: EntityMetadata, cause: string, message: string): void {
    if (this.serviceOf(metadata).strict)
      throw new ConfigurationError(`${message} This is an error because \`strict\` is on.`);
    this.warn(metadata, cause, message);
  }

  /** Warns once for each resource and cause, of what is too often right to be an error under `strict`. */
  warn(metadata: EntityMetadata, cause: string, message: string): void {
    const key = `${this.resourceName(metadata)} ${cause}`;
    if (!this.#warned.has(key)) this.serviceOf(metadata).logger.warn(message);
    this.#warned.add(key);
  }
}
