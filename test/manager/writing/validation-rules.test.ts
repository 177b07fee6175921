import {
  IsDefined,
  IsIn,
  IsInt,
  IsNotEmpty,
  IsOptional,
  Length,
  Validate,
  ValidateIf,
  ValidatorConstraint,
} from 'class-validator';
import { BelongsTo, DataSource, Field, isNew, Resource } from 'restorm';
import { blog } from '../../support/blog';
import { jsonStore } from '../../support/json-store';
import { serveRoutes } from '../../support/loopback';
import { Author } from '../../support/plain-blog';

@ValidatorConstraint({ async: true })
class Unreserved {
  validate(handle: unknown) {
    return Promise.resolve(handle !== 'admin');
  }
}

@Resource('/members')
class Member {
  @Field(() => Number) id: number;
  @Field(() => String) @IsNotEmpty() name: string;
  @Field(() => String) @IsDefined() bio: string;
  @Field(() => String) @Length(4, 6, { message: 'needs 4 to 6 digits' }) pin: string;
  @Field(() => Number) @IsInt() age: number;
  @Field(() => String) @IsOptional() @IsIn(['red', 'blue']) team: string | null;
  @Field(() => String) @Validate(Unreserved, { message: 'is reserved' }) handle: string;
}

const valid = { name: 'Ann', bio: '', pin: '1234', age: 30, team: 'red', handle: 'ann' };

async function setUp() {
  const server = await serveRoutes({ 'POST /members': { id: 1 } });
  return { server, members: new DataSource({ baseUrl: server.url }).getRepository(Member) };
}

it.each([
  ['presence', { name: '' }, 'name should not be empty'],
  ['existence', { bio: undefined }, 'bio should not be null or undefined'],
  ['length, in its own words', { pin: '1' }, 'pin needs 4 to 6 digits'],
  ['number', { age: 1.5 }, 'age must be an integer number'],
  ['inclusion', { team: 'green' }, 'team must be one of the following values: red, blue'],
  ['a custom async rule', { handle: 'admin' }, 'handle is reserved'],
])('refuses a breach of %s with a full message, and sends nothing', async (_, breach, message) => {
  const { server, members } = await setUp();
  const { error } = await members.trySave(members.create({ ...valid, ...breach }));
  expect(Object.keys(error.errors)).toEqual(Object.keys(breach));
  expect(error.messages).toEqual([message]);
  expect(server.requests).toEqual([]);
});

it('sends null for an optional field, and empty text for one that need only exist', async () => {
  const { server, members } = await setUp();
  await members.save(members.create({ ...valid, team: null }));
  expect(server.requests.map(({ json }) => json)).toEqual([{ ...valid, team: null }]);
});

it('lets a rule ask whether an entity with relations is new', async () => {
  @Resource('/posts')
  class Article {
    @Field() id: number;
    @Field() @ValidateIf((article) => !isNew(article)) @IsNotEmpty() title: string;
    @BelongsTo(() => Author) author?: Author;
  }
  const articles = (await jsonStore(blog)).api.getRepository(Article);
  const { error } = await articles.trySave(
    articles.merge(await articles.findByIdOrFail(1), { title: '' }),
  );
  expect(error?.errors).toEqual({ title: ['title should not be empty'] });
});
