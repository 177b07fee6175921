// The data of the everyday cases: orders of ten fields, one of them three nested lines, and their users.
import { upTo } from './workload';

const USERS = 10;

/** How many orders the list holds. */
export const ORDERS = 50;

/** The user with any id. */
export const user = (id: number) => ({ id, name: `User ${id}`, email: `user${id}@example.test` });

/** The order with any id. */
export const order = (id: number) => ({
  id,
  number: `SO-${100_000 + id}`,
  status: id % 4 === 0 ? 'shipped' : 'open',
  total: 19.5 + (id % 200),
  currency: 'EUR',
  paid: id % 3 === 0,
  note: `Leave parcel ${id} at the side door`,
  createdAt: new Date(Date.UTC(2024, 0) + id * 3_601_000).toISOString(),
  userId: 1 + (id % USERS),
  lines: upTo(3).map((at) => ({ sku: `SKU-${id}-${at}`, quantity: at, price: 4.25 * at })),
});

export type OrderRow = ReturnType<typeof order>;
export type UserRow = ReturnType<typeof user>;

/** What the list route answers: every order with its user. */
export const joinedOrders = () =>
  upTo(ORDERS)
    .map(order)
    .map((row) => ({ ...row, user: user(row.userId) }));
