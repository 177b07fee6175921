import { IsNotEmpty } from 'class-validator';
import { BelongsTo, Field, Lazy, type Ref, Resource } from 'restorm';

@Resource('/authors')
export class Author {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
}

@Resource('/articles')
export class Article {
  @Field(() => Number) id!: number;
  @Field(() => String) @IsNotEmpty() title!: string;
  @Field(() => [String]) tags: string[] = [];
  @Field(() => Date, { name: 'published_at' }) publishedAt!: Date;
  @Field(() => Number) views!: number;
  @Field(() => Number) authorId!: number;

  @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author>;
}
