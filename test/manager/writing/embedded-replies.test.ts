import { AfterSave, Field, HasMany, Resource } from 'restorm';
import { ids } from '../../support/blog';
import { routed } from '../../support/json-store';
import { noContent } from '../../support/loopback';
import { Author, Post } from '../../support/plain-blog';

describe('a reply that embeds related records', () => {
  /** A post with comments, and promises for when one of each has been saved. */
  function observed() {
    const done: Record<string, () => void> = {};
    const saved = (name: string) => new Promise<void>((resolve) => (done[name] = resolve));
    @Resource('/comments')
    class Note {
      @Field() id: number;
      @Field() body: string;
      @Field() postId: number;
      @AfterSave() tell() {
        done.note();
      }
    }
    @Resource('/posts')
    class Page {
      @Field() id: number;
      @Field() title: string;
      @HasMany(() => Note, { cascade: true, foreignKey: 'postId' }) comments: Note[];
      @AfterSave() tell() {
        done.page();
      }
    }
    return { Page, Note, noteSaved: saved('note'), pageSaved: saved('page') };
  }

  it('does not undo the edit of a child that the same save has written', async () => {
    const { Page, noteSaved } = observed();
    const row = { id: 1, comments: [{ id: 1, body: 'Old', postId: 1 }] };
    const { api } = await routed({
      'GET /posts/1': row,
      'PATCH /posts/1': () => noteSaved.then(() => ({ json: row })),
      'PATCH /comments/1': noContent,
    });
    const page = await api.getRepository(Page).findByIdOrFail(1);
    page.title = page.comments[0].body = 'New';
    await api.manager.save(page);
    expect(page.comments[0].body).toBe('New');
  });

  it('does not list twice a child that the same save creates', async () => {
    const { Page, Note, pageSaved } = observed();
    const note = { id: 5, postId: 1 };
    const { api } = await routed({
      'GET /posts/1': { id: 1, comments: [] },
      'PATCH /posts/1': { id: 1, comments: [note] },
      'POST /comments': () => pageSaved.then(() => ({ json: note })),
    });
    const page = await api.getRepository(Page).findByIdOrFail(1);
    page.title = 'New';
    page.comments.push(new Note());
    await api.manager.save(page);
    expect(ids(page.comments)).toEqual([5]);
  });

  it('keeps the instance that was assigned, and its later edits', async () => {
    const { api, writes } = await routed({
      'GET /authors/1': { id: 1, name: 'Ann' },
      'POST /posts': { id: 1, authorId: 1, author: { id: 1, name: 'Ann' } },
      'PATCH /authors/1': noContent,
    });
    const author = await api.getRepository(Author).findByIdOrFail(1);
    const post = await api.manager.save(api.manager.create(Post, { author }));
    author.name = 'Anne';
    await api.manager.save(post);
    expect(writes()).toContainEqual(['PATCH /authors/1', { name: 'Anne' }]);
  });
});
