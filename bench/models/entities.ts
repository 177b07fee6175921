// The workload as a user of restorm declares it.
import { IsNotEmpty, Min } from 'class-validator';
import { BelongsTo, Field, HasMany, Lazy, Resource, type Collection, type Ref } from 'restorm';

@Resource({ path: '/authors', batch: { param: 'ids' } })
export class Author {
  @Field() id!: number;
  @Field() name!: string;
  @Field() email!: string;
}

@Resource('/comments')
export class Comment {
  @Field() id!: number;
  @Field() articleId!: number;
  @Field() body!: string;
  @Field() likes!: number;
}

@Resource('/articles')
export class Article {
  @Field() id!: number;
  @Field() @IsNotEmpty() title!: string;
  @Field() slug!: string;
  @Field() body!: string;
  @Field() status!: string;
  @Field() @Min(0) views!: number;
  @Field() rating!: number;
  @Field() featured!: boolean;
  @Field(() => [String]) tags!: string[];
  @Field(() => Date) createdAt!: Date;
  @Field(() => Date) publishedAt!: Date;
  @Field() authorId!: number;

  @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author>;
  @HasMany(() => Comment) @Lazy() readonly comments!: Collection<Comment>;
}
