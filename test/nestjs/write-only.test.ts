import { inspect } from 'node:util';
import { ValidationPipe } from '@nestjs/common';
import { PartialType } from '@nestjs/swagger';
import { DataSource, Field, Resource } from 'restorm';
import { serve } from '../support/loopback';

@Resource('/accounts')
class Account {
  @Field(() => Number) id: number;
  @Field(() => String) name: string;
  @Field(() => String, { writeOnly: true }) pin: string;
}
class Changes extends PartialType(Account) {}

const given = { name: 'Ann', pin: '4711' };
const bodyOf = (transform: boolean) =>
  new ValidationPipe({ whitelist: true, transform }).transform(given, {
    type: 'body',
    metatype: Changes,
  });

it("hides a writeOnly value in a mapped type's body", async () => {
  const body = await bodyOf(true);
  expect(inspect(body)).toBe("Changes { name: 'Ann', pin: '***' }");
  expect(JSON.stringify(body)).toBe('{"name":"Ann"}');
});

it.each([true, false])('still sends it, with transform: %s', async (transform) => {
  const server = await serve(() => ({ status: 204 }));
  const api = new DataSource({ baseUrl: server.url });
  const body = await bodyOf(transform);
  await api.getRepository(Account).update(1, body);
  await api.endpoint({ method: 'POST', path: '/a' })({}, { body });
  await api.endpoint({ method: 'POST', path: '/a' })(body);
  expect(server.requests.map(({ json }) => json)).toEqual([given, given, given]);
});
