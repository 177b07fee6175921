import { changesOf, Repository, revert, type EntityValidationError } from 'restorm';
import { api, Article, articles, Author, exactly } from './entities';

const authors = api.getRepository(Author);
const article = articles.create({
  title: 'a',
  publishedAt: '2024-01-01',
  location: { city: 'Oslo' },
  author: { id: 1 },
  editor: authors.ref(2),
  fans: [authors.create(), { name: 'Ann' }],
});
article.author.set(authors.ref(1));
article.editor.set(null);
exactly<Article>()(await articles.save(article));
exactly<Article[]>()(await articles.save([article]));
exactly<Article>()(await api.manager.save(Article, article));
exactly<string | undefined>()(changesOf(article).title?.to);
const result = await articles.trySave(article);
if (!result.ok) exactly<EntityValidationError>()(result.error);

// @ts-expect-error a misspelt field
articles.create({ titel: 'a' });
// @ts-expect-error a value of the wrong type
await articles.update(1, { title: 1 });
// @ts-expect-error another class
await articles.save(authors.create());
// @ts-expect-error another class in a relation
article.author.set(article);
// @ts-expect-error a misspelt property
revert(article, 'titel');

class Gone extends Error {}
class Articles extends Repository.for(Article) {
  popular = this.endpoint({ path: '/articles/popular{?limit}', returns: [Article] });
  publish = this.endpoint({ method: 'POST', path: '/articles/{id}/publish', returns: Article });
  colons = this.endpoint({
    path: '/blogs/:blog/articles/:id.json',
    defaults: { blog: 1 },
    returns: String,
  });
  search = this.endpoint({ path: '/search', requires: ['q'] });
  status = this.endpoint({
    path: '/s',
    responses: { 200: Author, 404: null, 410: Gone, '5xx': ({ status }) => status },
  });
}
const custom = api.getRepository(Articles);
exactly<Articles>()(custom);
exactly<Article[]>()(await custom.popular());
exactly<Article>()(await custom.publish({ id: 3, notify: true }));
exactly<Article>()(await custom.publish(article));
exactly<string>()(await custom.colons({ id: 1 }));
exactly<unknown>()(await custom.search({ q: 'a' }));
exactly<Author | null | number>()(await custom.status());

// @ts-expect-error a path variable is required
await custom.publish({});
// @ts-expect-error so is the input that holds it
await custom.publish();
// @ts-expect-error it cannot be undefined
await custom.publish({ id: undefined });
// @ts-expect-error a :variable is required too
await custom.colons({ blog: 2 });
// @ts-expect-error and what `requires` names
await custom.search({});
