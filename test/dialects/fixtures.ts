import {
  BelongsTo,
  DataSource,
  Field,
  HasMany,
  Lazy,
  Resource,
  type Collection,
  type Dialect,
  type Ref,
} from 'restorm';
import { serve, type Answer, type Handler } from '../support/loopback';

export class Place {
  @Field(() => String) cityName?: string;
}

@Resource()
export class Author {
  @Field(() => Number) id!: number;
  @Field(() => String) name?: string;
}

@Resource()
export class BlogPost {
  @Field(() => Number) id!: number;
  @Field(() => String) title?: string;
  @Field(() => Number) viewCount?: number | null;
  @Field(() => [String]) tags?: string[];
  @Field(() => Place) place?: Place;
  @Field(() => [Place]) stops?: Place[];
  @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author | null>;
  @HasMany(() => Comment) @Lazy() readonly comments!: Collection<Comment>;
}

@Resource()
export class Comment {
  @Field(() => Number) id!: number;
  @Field(() => String) body?: string;
  @BelongsTo(() => BlogPost) @Lazy() readonly blogPost!: Ref<BlogPost>;
}

const sources: DataSource[] = [];
afterEach(() => Promise.all(sources.splice(0).map((api) => api.destroy())));

/** Connects a dialect to a loopback server that gives one answer, or asks a handler. */
export async function connect(dialect: Dialect, answer: Answer | Handler = { json: [] }) {
  const server = await serve(typeof answer === 'function' ? answer : () => answer);
  const api = new DataSource({ baseUrl: server.url, dialect, cache: false, retry: false });
  sources.push(api);
  return {
    api,
    server,
    posts: api.getRepository(BlogPost),
    /** The requests so far, decoded. */
    lines: () => server.lines().map(decodeURIComponent),
    last: () => server.requests.at(-1),
  };
}

export const xml = (body: string, status = 200): Answer => ({
  status,
  body,
  headers: { 'content-type': 'application/xml' },
});

export const idsOf = (records: readonly { id: unknown }[]) => records.map(({ id }) => id);
