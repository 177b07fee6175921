import { startUpstream, type Upstream } from '../upstream';

/** Starts the API behind the gateway. Writing to it takes `Authorization: Bearer editor`. */
export function startBlog(): Promise<Upstream> {
  const authors = [{ id: 1, name: 'Ada', email: 'ada@example.com' }];
  const articles = [{ id: 1, title: 'Engines', tags: ['history'], authorId: 1 }];
  return startUpstream({ authors, articles }, 'editor');
}
