import { Exclude } from 'class-transformer';
import { IsDate, IsNotEmpty, IsOptional, IsString, ValidateNested } from 'class-validator';
import { BelongsTo, Collection, Field, HasMany, Lazy, Ref, Resource } from 'restorm';

export class Place {
  @Field() @IsNotEmpty() city: string;
}

@Resource('/authors')
export class Author {
  @Field() id: number;
  @Field() @IsString() name: string;
  @Field() @Exclude() salary: number;
  @Field() @Exclude({ toPlainOnly: true }) @IsNotEmpty() password: string;
  @HasMany(() => Article, { inverse: 'author' }) @Lazy() readonly articles: Collection<Article>;
}

@Resource('/articles')
export class Article {
  @Field() id: number;
  @Field() @IsNotEmpty() title: string;
  @Field(() => [String]) tags: string[] = [];
  @IsOptional() @IsDate() @Field(() => Date, { name: 'published_at' }) publishedAt?: Date;
  @Field(() => BigInt, { readonly: true }) views: bigint;
  @Field(() => Place) @ValidateNested() place?: Place;
  @Field() authorId: number;
  @BelongsTo(() => Author) @Lazy() readonly author: Ref<Author>;
}

export const data = {
  authors: [{ id: 1, name: 'Ada', salary: 5, password: 'hunter2' }],
  articles: [
    { id: 1, title: 'One', tags: ['a'], views: '9007199254740993', authorId: 1, internal: 'x' },
    { id: 2, title: 'Two', tags: [], views: '2', authorId: 1 },
  ],
};
