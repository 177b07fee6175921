/** What the mapper needs to know of an API to match its keys and values to properties. */
export interface Conventions {
  /** The server's key for a property that declares no `name`. */
  key(property: string): string;
  /** The server's name for a resource's records, given the singular: `blogPost`, `blog-posts`. */
  typeName(name: string): string;
  /**
   * Where a foreign key is written and filtered: under its own key (`author_id`), or under the
   * relation's (`author`). Either is read.
   */
  readonly foreignKeys: 'own-key' | 'relation-key';
  /** The zone of a time that names none: an IANA name or an offset such as `+02:00`. UTC by default. */
  readonly timeZone?: string;
  /**
   * The server drops the offset of a time that it is sent, so `timeZone` applies to writes and days too,
   * as a field's own does. Off by default, except in `laravel()`.
   */
  readonly dropsOffsets?: boolean;
}
