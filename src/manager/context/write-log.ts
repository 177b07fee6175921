/** How many tags are kept for one resource. */
const MOST_TAGS = 4096;

/**
 * When this data source last wrote each part of a resource, by `tick`. It holds no values, and only
 * ever leads to a read, so it is safe to share between users.
 */
export class WriteLog {
  /** When anything of the resource was last written. */
  latest = 0;
  #recent = new Map<string, number>();
  #older = new Map<string, number>();
  /** What has been forgotten was written by then. */
  #floor = 0;

  note(tag: string, time: number): void {
    if (this.#recent.size >= MOST_TAGS / 2) {
      for (const each of this.#older.values()) this.#floor = Math.max(this.#floor, each);
      [this.#older, this.#recent] = [this.#recent, new Map<string, number>()];
    }
    this.#recent.set(tag, time);
    this.latest = Math.max(this.latest, time);
  }

  /** Whether any of the tags may have been written after a moment. */
  hasSince(time: number, ...tags: string[]): boolean {
    const timeOf = (tag: string) => this.#recent.get(tag) ?? this.#older.get(tag) ?? this.#floor;
    return this.latest > time && tags.some((tag) => timeOf(tag) > time);
  }
}
