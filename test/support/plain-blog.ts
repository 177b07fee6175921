import { BelongsTo, Field, HasMany, Relation, Resource } from 'restorm';
import { blog } from './blog';
import { jsonStore } from './json-store';

// The blog's records, in classes whose relations are plain properties.

@Resource('/authors')
export class Author {
  @Field() id: number;
  @Field() name: string;
}

@Resource('/posts')
export class Post {
  @Field() id: number;
  @Field() title: string;
  @Field() authorId: number;
  @BelongsTo(() => Author, { cascade: true }) author?: Relation<Author>;
  @HasMany(() => Comment, { cascade: true }) comments: Comment[] = [];
}

@Resource('/comments')
export class Comment {
  @Field() id: number;
  @Field() body: string;
  @Field() postId: number;
  @BelongsTo(() => Post) post?: Relation<Post>;
}

export async function firstPost(relations = {}) {
  const store = await jsonStore(blog);
  const posts = store.api.getRepository(Post);
  return { ...store, posts, post: await posts.findByIdOrFail(1, { relations }) };
}
