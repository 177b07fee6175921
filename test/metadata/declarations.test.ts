import { IsNotEmpty } from 'class-validator';
import {
  BelongsTo,
  ConfigurationError,
  DataSource,
  Field,
  HasMany,
  Lazy,
  Resource,
  rest,
} from 'restorm';
import { routed } from '../support/json-store';

const repositoryOf = (target) =>
  new DataSource({ baseUrl: 'http://127.0.0.1:1' }).getRepository(target);

@Resource()
class Owner {
  @Field() id: number;
}

/** Decorates a class named Thing, which has an id unless the case declares otherwise. */
function thing(members: Record<string, PropertyDecorator[]>, options = {}) {
  class Thing {}
  for (const [property, decorators] of Object.entries({ id: [Field()], ...members })) {
    for (const decorate of decorators) decorate(Thing.prototype, property);
  }
  Resource(options)(Thing);
  return Thing;
}

describe('a misdeclared entity is refused with its class, its property and the fix', () => {
  it.each([
    ['no @Resource', () => class Plain {}, /Plain: it is not an entity. Put @Resource/],
    ['an undefined class', () => undefined, /entity class was expected. Check the import/],
    ['no key', () => thing({ id: [], name: [Field()] }), /Thing: it has no key. Declare/],
    [
      'two keys',
      () => thing({ a: [Field({ primary: true })], b: [Field({ primary: true })] }),
      /a and b are all marked primary/,
    ],
    [
      'a class in place of a function',
      () => thing({ a: [Field(Owner as never)] }),
      /Thing.a: its type must be given as "\(\) => Class"/,
    ],
    [
      'String in place of a function',
      () => thing({ a: [Field(String as never)] }),
      /Thing.a: its type must be "\(\) => X"/,
    ],
    [
      'a type that is undefined',
      () => thing({ a: [Field(() => undefined)] }),
      /Thing.a: its type is undefined/,
    ],
    [
      'an entity as a field',
      () => thing({ a: [Field(() => Owner)] }),
      /Thing.a: Owner is a @Resource. Use @BelongsTo/,
    ],
    [
      'a relation to a value',
      () => thing({ a: [HasMany(() => class {})] }),
      /Thing.a: its target has no @Resource/,
    ],
    ['@Lazy alone', () => thing({ a: [Lazy()] }), /Thing.a: @Lazy\(\) needs @BelongsTo/],
    [
      'a field that is a relation',
      () => thing({ a: [Field(), BelongsTo(() => Owner)] }),
      /Thing.a: it is both/,
    ],
    [
      'a misspelt option',
      () => thing({ a: [Field({ readOnly: true } as never)] }),
      /Thing.a: there is no option "readOnly"/,
    ],
    ['a misspelt resource option', () => thing({}, { paht: '/x' }), /paht/],
    [
      'a format on text',
      () => thing({ a: [Field(() => String, { format: 'unix' })] }),
      /Thing.a: format applies to dates/,
    ],
    [
      'half a transformer',
      () => thing({ a: [Field({ transformer: { from: String } as never })] }),
      /both functions/,
    ],
    [
      'a wrong inverse',
      () => thing({ a: [HasMany(() => Owner, { inverse: 'x' })] }),
      /Thing.a: its inverse, Owner.x/,
    ],
    ['a malformed path', () => thing({}, { path: '/things/{oops' }), /^Thing: /],
    ['an item path as the path', () => thing({}, { path: '/things/{id}' }), /Give it as itemPath/],
    [
      'version locking without a version',
      () => thing({}, { locking: 'version' }),
      /needs a @Field\({ version: true }\)/,
    ],
    [
      'a batch style without a parameter',
      () => thing({}, { batch: { style: 'comma' } }),
      /needs batch.param/,
    ],
    ['an unknown service', () => thing({}, { service: 'billing' }), /no service "billing"/],
  ])('%s', (_, make, message) => {
    const target = make();
    expect(() => repositoryOf(target)).toThrow(ConfigurationError);
    // A failed check must not be remembered as a success.
    expect(() => repositoryOf(target)).toThrow(message);
  });

  it('a standard decorator', () => {
    expect(() => Field()(undefined, { kind: 'field', name: 'title' } as never)).toThrow(
      /experimentalDecorators/,
    );
  });
});

describe('paths', () => {
  it.each([
    ['BlogPost', {}, rest(), '/blogPosts/1'],
    ['BlogPost', {}, rest({ naming: 'snake_case' }), '/blog_posts/1'],
    ['Person', {}, rest(), '/people/1'],
    ['APIKey', {}, rest(), '/apiKeys/1'],
    ['Thing', { name: 'widget' }, rest(), '/widgets/1'],
    ['Thing', { path: '/v2/things/' }, rest(), '/v2/things/1/'],
    ['Thing', { path: '/things?kind=a' }, rest({ suffix: '.json' }), '/things/1.json?kind=a'],
    ['Thing', { path: '/things', itemPath: '/thing/:thingId/detail' }, rest(), '/thing/1/detail'],
  ])('%s with %j is read at the right one', async (name, options, dialect, url) => {
    const target = Object.defineProperty(thing({}, options), 'name', { value: name });
    const { api, server } = await routed({}, { dialect });
    await api.getRepository(target).findById(1);
    expect(server.lines()).toEqual([`GET ${url}`]);
  });
});

describe('inheritance', () => {
  abstract class Stamped {
    @Field() id: number;
    @Field(() => Date, { readonly: true }) createdAt: Date;
    @Field() @IsNotEmpty() name: string;
  }
  @Resource({ path: '/users', headers: { 'x-base': '1' } })
  class User extends Stamped {}
  @Resource({ headers: { 'x-own': '2' } })
  class Admin extends User {
    @Field({ name: 'login' }) name: string = undefined;
    @Field() level: number;
  }

  it('passes on fields, rules and options, and leaves the base as it was', async () => {
    const row = { id: 1, name: 'n', login: 'l', level: 3, createdAt: '2024-01-01T00:00:00Z' };
    const { api, server } = await routed({ 'GET /users/1': row });
    const createdAt = new Date('2024-01-01');
    expect({ ...(await api.getRepository(Admin).findById(1)) }).toEqual({
      id: 1,
      name: 'l',
      level: 3,
      createdAt,
    });
    expect({ ...(await api.getRepository(User).findById(1)) }).toEqual({
      id: 1,
      name: 'n',
      createdAt,
    });
    expect(server.requests[0].headers).toMatchObject({ 'x-base': '1', 'x-own': '2' });
    expect(server.requests[1].headers['x-own']).toBeUndefined();
    await expect(api.getRepository(Admin).save(new Admin())).rejects.toThrow(
      'name should not be empty',
    );
  });
});

describe('a discriminator', () => {
  @Resource({
    path: '/pets',
    discriminator: { property: 'kind', types: { dog: () => Dog, cat: () => Cat } },
  })
  class Pet {
    @Field() id: number;
    @Field() name: string;
  }
  class Dog extends Pet {
    @Field() barks: boolean;
  }
  class Cat extends Pet {}
  const rows = [
    { id: 1, kind: 'dog', name: 'Rex', barks: 'true' },
    { id: 2, kind: 'cat', name: 'Tom' },
    { id: 3, kind: 'newt', name: 'Ned' },
  ];
  const start = () =>
    routed({
      'GET /pets': rows,
      'GET /pets?kind=dog': [rows[0]],
      'GET /pets/1': rows[0],
      'GET /pets/2': rows[1],
      'POST /pets': ({ json }) => ({ json: { ...json, id: 4 } }),
    });

  it('picks the subclass, and the base for a kind it does not know', async () => {
    const pets = await (await start()).api.getRepository(Pet).find();
    expect(pets.map((pet) => pet.constructor)).toEqual([Dog, Cat, Pet]);
    expect(pets[0]).toMatchObject({ barks: true });
  });

  it("keeps a subclass's repository to its own kind, and shares instances with the base's", async () => {
    const { api } = await start();
    await api.scope({}, async () => {
      const dogs = api.getRepository(Dog);
      expect(await dogs.find()).toHaveLength(1);
      expect(await dogs.findById(2)).toBeNull();
      expect(await dogs.findById(1)).toBe(await api.getRepository(Pet).findById(1));
    });
  });

  it('is written on a create', async () => {
    const { api, writes } = await start();
    const pets = api.getRepository(Pet);
    const dog = await pets.save(pets.create({ kind: 'dog', name: 'Fi', barks: false } as never));
    expect(dog).toBeInstanceOf(Dog);
    expect(writes()).toEqual([['POST /pets', { kind: 'dog', name: 'Fi', barks: false }]]);
  });
});

it('keeps apart two classes with one name', async () => {
  const [a, b] = [thing({ x: [Field()] }, { path: '/a' }), thing({ y: [Field()] }, { path: '/b' })];
  const { api } = await routed({
    'GET /a/1': { id: 1, x: 1, y: 1 },
    'GET /b/1': { id: 1, x: 2, y: 2 },
  });
  await api.scope({}, async () => {
    expect({ ...(await api.getRepository(a).findById(1)) }).toEqual({ id: 1, x: 1 });
    expect({ ...(await api.getRepository(b).findById(1)) }).toEqual({ id: 1, y: 2 });
  });
});

it('works with #private fields behind accessors, and with no validators', async () => {
  @Resource('/safes')
  class Safe {
    @Field() id: number;
    #code = '';
    @Field(() => String) get code() {
      return this.#code;
    }
    set code(code) {
      this.#code = code;
    }
  }
  const { api, writes } = await routed({
    'GET /safes/1': { id: 1, code: 'a' },
    'PATCH /safes/1': () => ({ status: 204 }),
  });
  const safe = await api.getRepository(Safe).findById(1);
  safe.code += 'b';
  await api.getRepository(Safe).save(safe);
  expect(writes()).toEqual([['PATCH /safes/1', { code: 'ab' }]]);
  expect(JSON.stringify(safe)).toBe('{"id":1,"code":"ab"}');
});
