import { IsNotEmpty, IsOptional, Min } from 'class-validator';
import {
  BelongsTo,
  Collection,
  Field,
  HasMany,
  HasOne,
  Lazy,
  Ref,
  Relation,
  Resource,
} from 'restorm';

export class Location {
  @Field() @IsNotEmpty() city: string;
  @Field() zip: string;
}

@Resource({ path: '/authors', batch: true })
export class Author {
  @Field() id: number;
  @Field() @IsNotEmpty() name: string;
  @HasMany(() => Post, { inverse: 'author' }) @Lazy() readonly posts: Collection<Post>;
}

@Resource({ path: '/tags', batch: true })
export class Tag {
  @Field() id: number;
  @Field() label: string;
}

@Resource('/covers')
export class Cover {
  @Field() id: number;
  @Field() url: string;
  @Field() postId: number;
}

@Resource({ path: '/posts', batch: true })
export class Post {
  @Field() id: number;
  @Field() @IsNotEmpty() title: string;
  @Field() @IsOptional() @Min(0) views: number;
  @Field(() => [String]) keywords: string[];
  @Field(() => Date) publishedAt: Date | null;
  @Field(() => Location) location: Location;
  @Field(() => Object) extra: Record<string, unknown>;
  @Field({ readonly: true }) slug: string;
  @Field(() => Number) authorId: number | null;
  @Field(() => [Number]) tagIds: number[];

  @BelongsTo(() => Author, { cascade: ['insert'] }) @Lazy() readonly author: Ref<Author>;
  @HasMany(() => Comment, { cascade: true }) @Lazy() readonly comments: Collection<Comment>;
  @HasMany(() => Tag, { cascade: ['insert'] }) @Lazy() readonly tags: Collection<Tag>;
  @HasOne(() => Cover, { cascade: true }) cover?: Relation<Cover>;
}

@Resource({ path: '/comments', batch: true })
export class Comment {
  @Field() id: number;
  @Field() @IsNotEmpty() body: string;
  @Field(() => Number) postId: number | null;
  @BelongsTo(() => Post) @Lazy() readonly post: Ref<Post>;
}

export const blog = {
  authors: [
    { id: 1, name: 'Ann' },
    { id: 2, name: 'Bob' },
  ],
  tags: [1, 2, 3].map((id) => ({ id, label: `tag ${id}` })),
  posts: [
    {
      id: 1,
      title: 'First',
      slug: 'first',
      views: 10,
      keywords: ['a'],
      publishedAt: '2024-03-01T10:00:00.000Z',
      location: { city: 'Oslo', zip: '0150' },
      extra: { deep: { n: 1 } },
      authorId: 1,
      tagIds: [2, 1],
    },
    { id: 2, title: 'Second', views: 20, authorId: 2, tagIds: [] },
    { id: 3, title: 'Third', views: 30, authorId: 1, tagIds: [3] },
  ],
  comments: [
    { id: 1, body: 'One', postId: 1 },
    { id: 2, body: 'Two', postId: 1 },
    { id: 3, body: 'Three', postId: 2 },
  ],
  covers: [{ id: 1, url: 'a.png', postId: 1 }],
};

export const ids = (entities) => entities.map(({ id }) => id);

/** 1 to `length`. */
export const upTo = (length: number) => Array.from({ length }, (_, index) => index + 1);
