import {
  And,
  Between,
  ILike,
  In,
  IsNull,
  LessThan,
  LessThanOrEqual,
  Like,
  MoreThan,
  MoreThanOrEqual,
  Not,
  Or,
} from 'restorm';
import { awkwardTitles, type Seed } from '../servers/seed';

type Case = [where: object, matches: (post: Seed['posts'][number]) => boolean];

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);
const moment = '2024-02-10T00:00:00.000Z';
const plainAwkward = awkwardTitles.filter((title) => !title.includes(','));

/** Filters, each with the same test written out by hand over the seed. */
export const filterCases = {
  equality: [{ title: 'Post 20' }, (p) => p.title === 'Post 20'],
  'equality with no match': [{ title: 'No such post' }, () => false],
  'a boolean': [{ featured: true }, (p) => p.featured],
  'a foreign key': [{ authorId: 7 }, (p) => p.authorId === 7],
  'a relation by id': [{ author: { id: 7 } }, (p) => p.authorId === 7],
  'two fields': [{ authorId: 40, featured: true }, (p) => p.authorId === 40 && p.featured],
  'text full of syntax': [{ title: In(plainAwkward) }, (p) => plainAwkward.includes(p.title)],
  'a comma in a value': [{ title: 'one, two' }, (p) => p.title === 'one, two'],
  'a comma in a list': [{ title: In(['one, two', '007']) }, (p) => p.id === 7 || p.id === 8],
  'empty text': [{ title: '' }, () => false],
  'text with a space around it': [{ title: ' Post 20' }, () => false],
  In: [{ viewCount: In([37, 74, 5]) }, (p) => [37, 74, 5].includes(p.viewCount)],
  'In with 21 values': [{ viewCount: In(upTo(21)) }, (p) => p.viewCount <= 21],
  'In with 300 values': [{ viewCount: In(upTo(300)) }, (p) => p.viewCount <= 300],
  'In with 1,005 values': [{ viewCount: In(upTo(1005).reverse()) }, (p) => p.viewCount <= 1005],
  Not: [{ authorId: 7, viewCount: Not(259) }, (p) => p.authorId === 7 && p.viewCount !== 259],
  'Not(In)': [
    { featured: true, viewCount: Not(In(upTo(300))) },
    (p) => p.featured && p.viewCount > 300,
  ],
  MoreThan: [{ viewCount: MoreThan(999) }, (p) => p.viewCount > 999],
  MoreThanOrEqual: [{ viewCount: MoreThanOrEqual(999) }, (p) => p.viewCount >= 999],
  LessThan: [{ viewCount: LessThan(10) }, (p) => p.viewCount < 10],
  LessThanOrEqual: [{ viewCount: LessThanOrEqual(10) }, (p) => p.viewCount <= 10],
  'Not(LessThan)': [{ viewCount: Not(LessThan(999)) }, (p) => p.viewCount >= 999],
  Between: [{ viewCount: Between(9, 20) }, (p) => p.viewCount >= 9 && p.viewCount <= 20],
  'an open range': [
    { viewCount: And(MoreThan(9), LessThan(20)) },
    (p) => p.viewCount > 9 && p.viewCount < 20,
  ],
  'two lower bounds': [
    { viewCount: And(MoreThanOrEqual(5), MoreThanOrEqual(990)) },
    (p) => p.viewCount >= 990,
  ],
  'two lists': [{ viewCount: And(In([37, 74]), In([74, 111])) }, (p) => p.viewCount === 74],
  'a date range': [
    { publishedAt: MoreThanOrEqual(new Date(moment)) },
    (p) => p.publishedAt !== null && p.publishedAt >= moment,
  ],
  Like: [{ title: Like('Post 99%') }, (p) => p.title.startsWith('Post 99')],
  'Like with inner wildcards': [{ title: Like('P%t 9_9') }, (p) => /^Post 9.9$/.test(p.title)],
  ILike: [{ title: ILike('%ST 99%') }, (p) => p.title.includes('st 99')],
  'ILike with regex syntax': [{ title: ILike('c++ (x|y) [_] $5^2') }, (p) => p.id === 3],
  'ILike with escaped wildcards': [{ title: ILike('%\\% off\\_%') }, (p) => p.id === 2],
  'Not(ILike)': [{ title: Not(ILike('post %')) }, (p) => !p.title.startsWith('Post ')],
  IsNull: [{ publishedAt: IsNull() }, (p) => p.publishedAt === null],
  'Not(IsNull)': [
    { featured: true, publishedAt: Not(IsNull()) },
    (p) => p.featured && p.publishedAt !== null,
  ],
  'Or of equalities': [[{ authorId: 3 }, { authorId: 4 }], (p) => [3, 4].includes(p.authorId)],
  'Or of ranges': [
    { viewCount: Or(LessThan(5), MoreThan(1000)) },
    (p) => p.viewCount < 5 || p.viewCount > 1000,
  ],
  'Or across fields': [
    [{ authorId: 3 }, { featured: true, viewCount: In(upTo(45)) }],
    (p) => p.authorId === 3 || (p.featured && p.viewCount <= 45),
  ],
  'a long In beside an Or': [
    { viewCount: Or(LessThan(100), MoreThan(900)), authorId: In(upTo(30)) },
    (p) => (p.viewCount < 100 || p.viewCount > 900) && p.authorId <= 30,
  ],
  "a related record's field": [{ author: { name: 'Author 9' } }, (p) => p.authorId === 9],
} satisfies Record<string, Case>;

export type FilterName = keyof typeof filterCases;
