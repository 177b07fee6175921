import { abortable } from '../http/waiting';
import type { WireResponse } from '../http/wire';

/** One request to the server, and those who wait for it. */
export class Flight {
  /** A request for the same thing that began later has been answered, so this reply is older. */
  isOvertaken = false;
  /** The request may have gone out as another user than its key names, so no one else gets the reply. */
  isPrivate = false;
  readonly reply: Promise<WireResponse>;
  readonly #controller: AbortController | undefined;
  #waiting = 0;

  constructor(
    /** What a caller must have in common with the first, besides the key, to join. */
    readonly terms: string,
    canAbort: boolean,
    fetch: (flight: Flight) => Promise<WireResponse>,
  ) {
    // A signal is dear, and of no use when the first caller is sure to wait to the end.
    this.#controller = canAbort ? new AbortController() : undefined;
    this.reply = fetch(this);
  }

  get signal(): AbortSignal | undefined {
    return this.#controller?.signal;
  }

  /** Waits for the reply. The request is cancelled only when all who wait have aborted. */
  wait(signal: AbortSignal | undefined): Promise<WireResponse> {
    this.#waiting++;
    return abortable(this.reply, signal, () => {
      if (--this.#waiting === 0) this.#controller?.abort(signal?.reason);
    });
  }
}

/** The reads that are on their way to a server, oldest first for each key. */
export class Flights {
  readonly #byKey = new Map<string, Flight[]>();

  /** The latest flight that a caller with these terms can join. */
  find(key: string, terms: string): Flight | undefined {
    return this.#byKey
      .get(key)
      ?.findLast((one) => one.terms === terms && !one.isOvertaken && !one.signal?.aborted);
  }

  /** Lists a flight until it ends. */
  add(key: string, flight: Flight): void {
    const flights = this.#byKey.get(key) ?? [];
    flights.push(flight);
    this.#byKey.set(key, flights);
    const remove = () => {
      flights.splice(flights.indexOf(flight), 1);
      if (flights.length === 0) this.#byKey.delete(key);
    };
    flight.reply.then(remove, remove);
  }

  /** Notes that a flight has its answer, which those that began before it must not replace. */
  overtake(key: string, flight: Flight): void {
    for (const earlier of this.#byKey.get(key) ?? []) {
      if (earlier === flight) return;
      earlier.isOvertaken = true;
    }
  }
}
