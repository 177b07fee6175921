import { MaxLength } from 'class-validator';
import {
  BelongsTo,
  DataSource,
  Field,
  HasMany,
  Lazy,
  Resource,
  type BatchOptions,
  type Collection,
  type Dialect,
  type HttpRequest,
  type Ref,
} from 'restorm';

/** The entities of every interop test. Only the way to ask for many ids may differ by server. */
export function blogEntities(batch: true | BatchOptions = true) {
  @Resource({ batch })
  class Author {
    @Field(() => Number) id!: number;
    @Field(() => String) name!: string;
    @HasMany(() => Post, { cascade: true }) @Lazy() readonly posts!: Collection<Post>;
  }

  @Resource({ batch })
  class Post {
    @Field(() => Number) id!: number;
    @Field(() => String) @MaxLength(100) title!: string;
    @Field(() => Number) viewCount!: number;
    @Field(() => Boolean) featured!: boolean;
    @Field(() => Date) publishedAt!: Date | null;
    @Field(() => Number) authorId!: number | null;
    @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author | null>;
    @HasMany(() => Comment, { cascade: true }) @Lazy() readonly comments!: Collection<Comment>;
  }

  @Resource({ batch })
  class Comment {
    @Field(() => Number) id!: number;
    @Field(() => String) body!: string;
    @Field(() => Number) postId!: number;
    @BelongsTo(() => Post) @Lazy() readonly post!: Ref<Post>;
  }

  return { Author, Post, Comment };
}

const warnings: string[] = [];
afterEach(() => expect(warnings.splice(0)).toEqual([]));

/** Service options under which any doubt or warning fails the test, since a sound server gives no cause. */
export const strictly = {
  strict: true,
  logger: { warn: (line: string) => void warnings.push(line) },
};

const open: DataSource[] = [];
afterEach(() => Promise.all(open.splice(0).map((api) => api.destroy())));

/** Connects to a server, and notes every request. The connection is closed when the test ends. */
export function connect(baseUrl: string, dialect: Dialect, batch?: true | BatchOptions) {
  const entities = blogEntities(batch);
  const requests: HttpRequest[] = [];
  const api = new DataSource({
    baseUrl,
    dialect,
    ...strictly,
    middleware: [
      (request, next) => {
        requests.push(request);
        return next(request);
      },
    ],
  });
  open.push(api);
  return {
    ...entities,
    api,
    authors: api.getRepository(entities.Author),
    posts: api.getRepository(entities.Post),
    comments: api.getRepository(entities.Comment),
    requests,
    /** The requests since the last call, as `'GET /posts?page=2'`. */
    sent: () =>
      requests
        .splice(0)
        .map(({ method, url }) => `${method} ${decodeURIComponent(url.slice(baseUrl.length))}`),
  };
}

export type Blog = ReturnType<typeof connect>;

export const idsOf = (records: readonly { id: number }[]) => records.map(({ id }) => id);
