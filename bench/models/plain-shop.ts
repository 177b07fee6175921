// The everyday workload without restorm: the same fields and rules, for class-transformer.
import 'reflect-metadata';
import { Type } from 'class-transformer';
import { IsIn, IsInt, IsString, MaxLength, Min, ValidateNested } from 'class-validator';
import type { OrderRow, UserRow } from '../server/shop';

export class PlainUser {
  id!: number;
  name!: string;
  email!: string;
}

export class PlainLine {
  @IsString() sku!: string;
  @IsInt() @Min(1) quantity!: number;
  @Min(0) price!: number;
}

export class PlainOrder {
  id!: number;
  @IsString() number!: string;
  @IsIn(['open', 'shipped', 'held']) status!: string;
  @Min(0) total!: number;
  currency!: string;
  paid!: boolean;
  @MaxLength(200) note!: string;
  @Type(() => Date) createdAt!: Date;
  userId!: number;
  @Type(() => PlainLine) @ValidateNested({ each: true }) lines!: PlainLine[];
  @Type(() => PlainUser) user?: PlainUser;
}

/** The hand-written join: one request for the orders, and one for their users. */
export async function joinByHand(get: (path: string) => Promise<unknown>) {
  const orders = (await get('/orders')) as OrderRow[];
  const ids = [...new Set(orders.map(({ userId }) => userId))];
  const users = (await get(`/users?ids=${ids.join(',')}`)) as UserRow[];
  const byId = new Map(users.map((user) => [user.id, user]));
  return orders.map((order) => ({ ...order, user: byId.get(order.userId) }));
}
