import { listQueryParser, type ListOptions, type Page } from 'restorm';
import { ListQuery } from 'restorm/nestjs';
import { Article, articles, exactly } from './entities';

const parse = listQueryParser(Article, { filterable: ['title', 'author.name'], sortable: ['id'] });
const query = parse('title=a');
exactly<ListOptions<Article>>()(query);
exactly<Page<Article>>()(await articles.findPage(query));
await articles.find({ ...query, where: { ...query.where, id: 1 }, relations: { author: true } });
ListQuery(Article, { filterable: { title: ['eq', 'ilike'], 'author.name': true } });

// @ts-expect-error a misspelt property
ListQuery(Article, { filterable: ['titel'] });
// @ts-expect-error a misspelt property with operators
ListQuery(Article, { filterable: { titel: true } });
// @ts-expect-error an operator that does not exist
ListQuery(Article, { filterable: { title: ['equals'] } });
// @ts-expect-error a misspelt property to sort by
listQueryParser(Article, { sortable: ['autor.name'] });
