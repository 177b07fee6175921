import type { Page } from '../context/options';

/** `next` is on the prototype, since class-transformer calls every function that is an own property. */
export class ListedPage implements Page<object> {
  readonly hasNext: boolean;
  readonly #advance: (() => Promise<Page<object>>) | undefined;
  #next: Promise<Page<object>> | undefined;

  constructor(
    readonly items: object[],
    readonly total: number | undefined,
    readonly meta: Page<object>['meta'],
    advance?: () => Promise<Page<object>>,
  ) {
    this.hasNext = advance !== undefined;
    this.#advance = advance;
  }

  async next(): Promise<Page<object> | null> {
    try {
      return (await (this.#next ??= this.#advance?.())) ?? null;
    } catch (error) {
      this.#next = undefined;
      throw error;
    }
  }
}
