/** How many tags are kept for one resource. */
const MOST_TAGS = 8192;

/**
 * When this data source last wrote each part of a resource, by `tick`. It holds ids and
 * times but no values, and is shared by all users.
 */
export class WriteLog {
  /** When anything of the resource was last written. */
  latest = 0;
  /** When a record of the resource was last deleted. */
  lastDelete = 0;
  #recent = new Map<string, number>();
  #older = new Map<string, number>();
  /** What has been forgotten was written by then. */
  #floor = 0;

  note(tag: string, time: number): void {
    this.#set(tag, time);
    this.latest = Math.max(this.latest, time);
  }

  /** Notes when a saved edit was made. Unlike a write, it counts for nothing once it is forgotten. */
  decide(tag: string, time: number): void {
    if (time > this.decidedAt(tag)) this.#set(tag, time);
  }

  decidedAt(tag: string): number {
    return this.#recent.get(tag) ?? this.#older.get(tag) ?? 0;
  }

  /** Whether any of the tags may have been written after a moment. */
  hasSince(time: number, ...tags: string[]): boolean {
    const timeOf = (tag: string) => this.#recent.get(tag) ?? this.#older.get(tag) ?? this.#floor;
    return this.latest > time && tags.some((tag) => timeOf(tag) > time);
  }

  #set(tag: string, time: number): void {
    if (this.#recent.size >= MOST_TAGS / 2) {
      for (const each of this.#older.values()) this.#floor = Math.max(this.#floor, each);
      [this.#older, this.#recent] = [this.#recent, new Map<string, number>()];
    }
    this.#recent.set(tag, time);
  }
}
