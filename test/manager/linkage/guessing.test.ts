import {
  Collection,
  DataSource,
  Field,
  HasMany,
  HasOne,
  jsonServer,
  Lazy,
  Ref,
  Resource,
} from 'restorm';
import { blog, ids } from '../../support/blog';
import { jsonStore, routed } from '../../support/json-store';
import { serveRoutes } from '../../support/loopback';

describe("the children's key is found", () => {
  it("when the classes' names have a suffix", async () => {
    @Resource('/comments')
    class CommentModel {
      @Field() id: number;
      @Field() postId: number;
    }
    @Resource('/posts')
    class PostModel {
      @Field() id: number;
      @HasMany(() => CommentModel) @Lazy() readonly comments: Collection<CommentModel>;
    }
    const { api } = await jsonStore(blog);
    expect(ids(await (await api.manager.findById(PostModel, 1)).comments)).toEqual([1, 2]);
  });

  it('when a minifier has renamed the classes, and no field declares it', async () => {
    @Resource('/comments')
    class Qe {
      @Field() id: number;
    }
    @Resource('/posts')
    class Hr {
      @Field() id: number;
      @HasMany(() => Qe) @Lazy() readonly comments: Collection<Qe>;
    }
    const { api } = await jsonStore(blog);
    expect(ids(await (await api.manager.findById(Hr, 1)).comments)).toEqual([1, 2]);
  });

  it("by `create`, when only the children's service filters", async () => {
    @Resource({ path: '/reviews', service: 'feedback' })
    class Review {
      @Field() id: number;
      @Field() stars: number;
    }
    @Resource({ path: '/books', service: 'catalog' })
    class Book {
      @Field() id: number;
      @HasMany(() => Review) @Lazy() readonly reviews: Collection<Review>;
    }
    const catalog = await serveRoutes({ 'GET /books/4': { id: 4 } });
    const { server, db } = await jsonStore({ reviews: [] });
    const api = new DataSource({
      services: {
        catalog: { baseUrl: catalog.url },
        feedback: { baseUrl: server.url, dialect: jsonServer() },
      },
    });
    await (await api.manager.findById(Book, 4)).reviews.create({ stars: 5 });
    expect(db.reviews).toEqual([{ id: 1, stars: 5, bookId: 4 }]);
  });
});

it('reads one record for a @HasOne whose nested path ends in a plural', async () => {
  @Resource('/accounts/{accountId}/preferences')
  class Preferences {
    @Field() id: number;
    @Field() language: string;
  }
  @Resource('/accounts')
  class Account {
    @Field() id: number;
    @HasOne(() => Preferences) @Lazy() readonly preferences: Ref<Preferences>;
  }
  const { api } = await routed({
    'GET /accounts/1': { id: 1 },
    'GET /accounts/1/preferences': { id: 8, language: 'nb' },
  });
  const account = await api.manager.findById(Account, 1);
  expect(await account.preferences).toMatchObject({ id: 8, language: 'nb' });
});
