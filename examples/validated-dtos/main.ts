// A backend that checks what comes in, what the upstream returns, and what goes out.
// Run it with `npm run example:validated-dtos`.
import assert from 'node:assert';
import { Expose, Transform } from 'class-transformer';
import { IsEmail, IsNotEmpty, IsString } from 'class-validator';
import { DataSource, Field, HydrationError, jsonServer, Resource, toDto } from 'restorm';
import { startUpstream } from '../upstream';

@Resource('/users')
class User {
  @Field(() => Number) id!: number;
  @Field(() => String) @IsNotEmpty() name!: string;
  @Field(() => String) @IsEmail() email!: string;
  @Field(() => String, { readonly: true }) role?: string;
}

class ProfileDto {
  @IsString() name!: string;
  @Expose() @Transform(({ obj }) => obj.role === 'admin') isStaff!: boolean;
}

async function show(api: DataSource): Promise<void> {
  const users = api.getRepository(User);

  console.log('1. A body that breaks the rules is refused before anything is sent.');
  const { error } = await users.trySave(users.create({ name: '', email: 'nowhere' }));
  console.log('  ', error?.errors);
  assert.deepEqual(Object.keys(error?.errors ?? {}), ['name', 'email']);

  console.log('2. A body cannot set a readonly or undeclared field.');
  const body = JSON.parse('{"name":"Eve","email":"eve@example.com","role":"admin","credit":99}');
  const eve = await users.save(users.create(body));
  const stored = await api.at('users', eve.id).get();
  console.log('  ', stored);
  assert.deepEqual(stored, { id: 3, name: 'Eve', email: 'eve@example.com' });

  console.log('3. A DTO holds only what it declares.');
  const profile = toDto(await users.findByIdOrFail(1), ProfileDto);
  console.log('  ', profile);
  assert.deepEqual(profile, { name: 'Ada', isStaff: true });

  console.log('4. With validateReplies, an upstream that has drifted is caught.');
  const drift = await users.findById(2).catch((thrown: unknown) => thrown);
  assert(drift instanceof HydrationError);
  console.log('  ', drift.message);
}

async function main(): Promise<void> {
  const upstream = await startUpstream({
    users: [
      { id: 1, name: 'Ada', email: 'ada@example.com', role: 'admin' },
      { id: 2, name: 'Grace', email: 'n/a', role: 'member' },
    ],
  });
  const api = new DataSource({
    strict: true,
    baseUrl: upstream.url,
    dialect: jsonServer(),
    validateReplies: true,
  });
  try {
    await show(api);
  } finally {
    await api.destroy();
    upstream.close();
  }
}

void main();
