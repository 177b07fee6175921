import {
  And,
  Between,
  In,
  IsNull,
  LessThan,
  Like,
  MoreThan,
  Not,
  Or,
  type FindOptions,
} from 'restorm';
import { api, Article, articles, Author, exactly } from './entities';

declare const author: Author;
declare const numbers: number[];

await articles.find({
  where: {
    id: And(MoreThan(1), LessThan(9), Not(In(numbers))),
    title: Or(Like('a%'), IsNull()),
    status: In(['draft', 'live']),
    featured: Not(true),
    tags: 'news',
    publishedAt: Between(new Date(), new Date()),
    location: { city: Not('Oslo') },
    author,
    editor: { name: 'Ann' },
    reviewer: IsNull(),
  },
  order: { publishedAt: 'DESC', location: { city: 'asc' }, author: { name: 'ASC' } },
  select: ['title'],
});
await articles.findBy([{ publishedAt: null }, { id: Between(1, 2) }, { author: In([1, 2]) }]);
const reusable: FindOptions<Article> = { where: { id: 1 }, relations: { author: true } };
exactly<Article[]>()(await articles.find(reusable));

// @ts-expect-error a misspelt field
await articles.find({ where: { titel: 'a' } });
// @ts-expect-error a value of the wrong type
await articles.find({ where: { id: '1' } });
// @ts-expect-error an operator of the wrong type
await articles.find({ where: { publishedAt: MoreThan('2024') } });
// @ts-expect-error a list of the wrong type
await articles.findBy({ title: In([1]) });
// @ts-expect-error a pattern on a number
await articles.findBy({ id: Like('1%') });
// @ts-expect-error a value outside the union
await articles.findBy({ status: 'gone' });
// @ts-expect-error null in a field that has none
await articles.findBy({ title: null });
// @ts-expect-error a misspelt nested field
await articles.findBy({ location: { town: 'Oslo' } });
// @ts-expect-error a method
await articles.findBy({ shout: 'a' });
// @ts-expect-error a misspelt order
await articles.find({ order: { titel: 'ASC' } });
// @ts-expect-error a wrong direction
await articles.find({ order: { title: 'UP' } });
// @ts-expect-error a misspelt selection
await articles.find({ select: ['titel'] });
// @ts-expect-error a misspelt relation beside a right one
await articles.find({ relations: { author: true, fnas: true } });
// @ts-expect-error a misspelt nested relation
await articles.find({ relations: { author: { articles: true, posts: true } } });
// @ts-expect-error a field as a relation
await articles.find({ relations: { title: true } });
// @ts-expect-error an undefined id
await articles.findById(undefined);
// @ts-expect-error the manager is typed alike
await api.manager.find(Article, { where: { titel: 'a' } });

const plain = await articles.findByIdOrFail(1);
exactly<Article>()(plain);
exactly<Article | null>()(await articles.findById(1));
exactly<Author | undefined>()(plain.author.value);
exactly<Author>()(await plain.author);
exactly<Author | null>()(await plain.editor);
exactly<Author[]>()(await plain.fans);
exactly<Author | undefined>()(plain.reviewer);

const loaded = await articles.findByIdOrFail(1, {
  relations: {
    author: { articles: { author: true } },
    editor: true,
    fans: true,
    reviewer: true,
    roles: true,
  },
});
exactly<string>()(loaded.author.value.name);
exactly<string[]>()(loaded.author.value.articles.map((each) => each.author.value.name));
exactly<string[]>()(loaded.fans.value.map((fan) => fan.name));
exactly<string>()(loaded.reviewer.name);
exactly<string | undefined>()(loaded.editor.value?.name);
exactly<string | undefined>()(loaded.roles.owner?.value.name);
await articles.save(loaded);

const unloaded = await articles.findByIdOrFail(1, { relations: { author: false } });
exactly<Author | undefined>()(unloaded.author.value);
