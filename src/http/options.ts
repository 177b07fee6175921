/** How a request is retried after a transient failure. */
export interface RetryOptions {
  /** The most attempts, the first included. 3 by default. */
  attempts?: number;
  /** Milliseconds before the second attempt, doubled for each later one and jittered. 100 by default. */
  delay?: number;
  /** The longest wait, in milliseconds. A longer `Retry-After` ends the retries. 30,000 by default. */
  maxDelay?: number;
  /** The statuses to retry. 408, 429, 502, 503 and 504 by default. */
  statuses?: readonly number[];
}

/** Bounds on what a server can make restorm do. Past one comes a `LimitExceededError`. */
export interface Limits {
  /** Bytes in a reply, after decompression. 128 MiB by default. */
  size?: number;
  /** Levels of nesting in a reply. 200 by default. */
  depth?: number;
  /** Pages followed for one call. 100,000 by default. */
  pages?: number;
  /** Redirects followed for one request. 10 by default. */
  redirects?: number;
}

/** How many attempts may start in any stretch of time. The rest wait their turn. */
export interface RateLimitOptions {
  /** The most attempts that may start in one window of `per` milliseconds. */
  requests: number;
  /** The stretch, in milliseconds. 1,000 by default. */
  per?: number;
}

/** When to stop calling a base URL that keeps failing. */
export interface CircuitBreakerOptions {
  /** How many attempts in a row must fail. 5 by default. */
  failures?: number;
  /** Milliseconds until one attempt is let through as a trial. 10,000 by default. */
  cooldown?: number;
}
