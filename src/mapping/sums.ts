import { isBag } from '../entity/plain-object';

const MONEY = /price|amount|total|cost/i;
const QUANTITY = /quantity|qty/i;

/** Whether a number beside some rows adds up their prices or quantities, as in a cart, rather than counts a longer list. */
export function isSumOf(total: unknown, rows: readonly unknown[]): boolean {
  const keys = isBag(rows[0]) ? Object.keys(rows[0]) : [];
  const quantity = keys.find((key) => QUANTITY.test(key));
  const numberIn = (row: unknown, key?: string) => (key && isBag(row) ? Number(row[key]) : 1);
  const addsUp = (key: string, times?: string) =>
    Math.abs(
      rows.reduce<number>((sum, row) => sum + numberIn(row, key) * numberIn(row, times), 0) -
        Number(total),
    ) < 0.005;
  return keys.some((key) =>
    key === quantity ? addsUp(key) : MONEY.test(key) && (addsUp(key) || addsUp(key, quantity)),
  );
}
