import {
  BelongsTo,
  Collection,
  DataSource,
  Field,
  HasMany,
  HasOne,
  Lazy,
  Ref,
  Relation,
  Resource,
} from 'restorm';

export class Location {
  @Field() city!: string;
}

@Resource()
export class Author {
  @Field() id!: number;
  @Field() name!: string;
  @HasMany(() => Article) articles?: Article[];
}

@Resource()
export class Article {
  @Field() id!: number;
  @Field() title!: string;
  @Field() status!: 'draft' | 'live';
  @Field() featured!: boolean;
  @Field(() => [String]) tags: string[] = [];
  @Field(() => Date) publishedAt?: Date | null;
  @Field(() => Location) location?: Location;
  @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author>;
  @BelongsTo(() => Author) @Lazy() readonly editor!: Ref<Author | null>;
  @HasMany(() => Author, { path: (article: Article) => `/fans/${article.id}` })
  @Lazy()
  readonly fans!: Collection<Author>;
  @HasOne(() => Author) reviewer?: Relation<Author>;
  @Lazy(() => Author, { keyed: true }) readonly roles!: Record<string, Ref<Author>>;

  shout(): string {
    return this.title.toUpperCase();
  }
}

export const api = new DataSource({ baseUrl: 'https://blog.example' });
export const articles = api.getRepository(Article);

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `exactly<X>()(value)` compiles only if the value's type is `X`, and not `any` or a wider one. */
export declare function exactly<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void;
