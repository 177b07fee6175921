import {
  And,
  BelongsTo,
  Between,
  ConfigurationError,
  Equal,
  Field,
  ILike,
  In,
  InvalidQueryError,
  IsNull,
  LessThan,
  LessThanOrEqual,
  Like,
  listQueryParser,
  MoreThan,
  MoreThanOrEqual,
  Not,
  Resource,
} from 'restorm';

class Place {
  @Field() city: string;
}

@Resource('/owners')
class Owner {
  @Field() id: number;
  @Field() name: string;
  @Field() age: number;
}

@Resource('/books')
class Book {
  @Field(() => BigInt) id: bigint;
  @Field() title: string;
  @Field() page: number;
  @Field() sold: boolean;
  @Field(() => Date, { format: 'unix' }) at: Date;
  @Field({ enum: ['new', 'used'] }) state: string;
  @Field(() => [Number]) sizes: number[];
  @Field() place: Place;
  @Field() cost: number;
  @Field({ writeOnly: true }) code: string;
  @BelongsTo(() => Owner) owner: Owner;
}

const parse = listQueryParser(Book, {
  filterable: ['id', 'title', 'page', 'sold', 'at', 'state', 'sizes', 'place.city', 'owner'],
  sortable: ['title', 'at', 'owner.name', 'owner.age'],
  maxTake: 50,
  ignore: ['locale'],
});

it.each<[string, object]>([
  ['', {}],
  ['locale=nb&locale[region]=no', {}],
  ['title=007,+or+%3F', { title: '007, or ?' }],
  ['id=9007199254740993&sold=false&sizes=3', { id: 9007199254740993n, sold: false, sizes: 3 }],
  ['owner=4&place.city=Oslo', { owner: 4, place: { city: 'Oslo' } }],
  ['at=2024-04-01T02:00:00.5+02:00', { at: new Date('2024-04-01T00:00:00.5Z') }],
  ['at=2024-04-01T02:00+02:00', { at: new Date('2024-04-01') }],
  [
    'at[gte]=2024-03-01&at[lt]=2024-04-01T02:00%2B02:00',
    { at: And(MoreThanOrEqual(new Date('2024-03-01')), LessThan(new Date('2024-04-01'))) },
  ],
  ['page[eq]=2&page[gt]=1&page[lte]=3', { page: And(Equal(2), MoreThan(1), LessThanOrEqual(3)) }],
  ['page[between]=1,2.5&state[ne]=new', { page: Between(1, 2.5), state: Not('new') }],
  ['owner[in]=1,2&id[notIn]=3', { owner: In([1, 2]), id: Not(In([3n])) }],
  ['title[in]=a,b&title[in]=c', { title: In(['a,b', 'c']) }],
  ['state=new&state=used&owner[]=1&owner[]=2', { state: In(['new', 'used']), owner: In([1, 2]) }],
  ['at[null]=true&owner[null]=false', { at: IsNull(), owner: Not(IsNull()) }],
  [
    'title[like]=a%25&place.city[notIlike]=b_',
    { title: Like('a%'), place: { city: Not(ILike('b_')) } },
  ],
])('reads the filters of "%s"', (query, where) => {
  expect(parse(query)).toStrictEqual({ where, skip: 0, take: 50 });
});

it('reads the order and the page', () => {
  const { order, ...rest } = parse('sort=-at,owner.name,-owner.age&sort=+title&page=3&take=20');
  expect(JSON.stringify(order)).toBe(
    '{"at":"DESC","owner":{"name":"ASC","age":"DESC"},"title":"ASC"}',
  );
  expect(rest).toEqual({ where: {}, skip: 40, take: 20 });
  expect(parse('skip=7').skip).toBe(7);
});

it('takes a URL, search params, and a flat or a nested object', () => {
  const text = 'id[in]=1&id[in]=2&take=5';
  const forms = [
    `?${text}`,
    `/books?${text}`,
    `https://shop.example/books?${text}#top`,
    new URLSearchParams(text),
    { 'id[in]': ['1', '2'], take: '5', title: undefined },
    { id: { in: ['1', '2'] }, take: 5 },
  ];
  for (const form of forms)
    expect(parse(form)).toEqual({ where: { id: In([1n, 2n]) }, skip: 0, take: 5 });
  expect(parse('/books').where).toEqual({});
});

it.each([
  ['cost=1', 'cost is not a parameter of this list. Use id, title'],
  ['owner.name=a', 'owner.name is not a parameter'],
  ['__proto__[eq]=a', '__proto__[eq] is not a parameter'],
  ['title[eq][x]=a', 'title[eq][x] is not a parameter'],
  ['sold[gt]=1', 'sold[gt] is not allowed. The operators of sold are eq, ne, null'],
  ['title[constructor]=1', 'title[constructor] is not allowed'],
  ['title=', 'title must have a value'],
  ['owner[in]=1,,2', 'owner[in] must have a value'],
  ['owner=me', 'owner must be a number'],
  ['id=1.5', 'id must be a whole number'],
  ['sold=yes', 'sold must be true or false'],
  ['sold=true&sold=false', 'sold must be given once'],
  ['at=2024-02-30', 'at must be an ISO 8601 date'],
  ['state=old', 'state must be one of new, used'],
  ['page[between]=1', 'page[between] must be two values'],
  ['sort=cost', 'sort cannot be by "cost". Use title, at'],
  ['sort=at,-at', 'sort names at twice'],
  ['sort=owner.name,at,owner.age', 'in that order'],
  ['take=51', 'take must be a whole number from 1 to 50'],
  ['page=0', 'page must be a whole number from 1'],
  ['skip=1e3', 'skip must be a whole number from 0'],
  ['page=2&skip=1', 'page cannot be given with skip'],
])('refuses "%s"', (query, message) => {
  expect(() => parse(query)).toThrow(InvalidQueryError);
  expect(() => parse(query)).toThrow(message);
});

describe('a resource with limits of its own', () => {
  @Resource({ path: '/notes', filterable: { ownerId: ['eq', 'in'] }, sortable: ['id'] })
  class Note {
    @Field() id: number;
    @Field() ownerId: number;
    @BelongsTo(() => Owner) owner: Owner;
  }

  it('narrows the operators, under any name of the value', () => {
    const own = listQueryParser(Note, { filterable: ['owner'] });
    expect(own('owner[in]=1').where).toEqual({ owner: In([1]) });
    expect(() => own('owner[ne]=1')).toThrow('The operators of owner are eq, in');
  });

  it.each<[unknown, object, RegExp]>([
    [Note, { filterable: ['id'] }, /@Resource lacks "id"/],
    [Note, { filterable: { owner: ['ne'] } }, /a list from eq, in/],
    [Note, { sortable: ['ownerId'] }, /`sortable` lists id/],
    [Book, { filterable: ['titel'] }, /"titel" is no field. Book has id, title/],
    [Book, { sortable: ['owner.nam'] }, /Owner has id, name/],
    [Book, { filterable: ['place'] }, /Name a property inside it/],
    [Book, { filterable: ['code'] }, /writeOnly/],
    [Book, { filterable: ['owner.name', 'owner'] }, /Write "owner.id" for "owner"/],
    [Book, { filterable: 'title' }, /must be a list of names/],
    [Book, { maxTake: 0 }, /above 0/],
    [Book, { max: 5 }, /no option "max"/],
  ])('refuses options that it could not serve, as any does (%#)', (target, options, message) => {
    const make = () => listQueryParser(target as typeof Book, options);
    expect(make).toThrow(ConfigurationError);
    expect(make).toThrow(message);
  });
});
