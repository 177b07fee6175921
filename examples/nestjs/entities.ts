import { Exclude } from 'class-transformer';
import { IsInt, IsNotEmpty } from 'class-validator';
import { BelongsTo, Field, Lazy, type Ref, Resource } from 'restorm';

@Resource('/authors')
export class Author {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
  @Field(() => String) @Exclude() email!: string;
}

@Resource('/articles')
export class Article {
  @Field(() => Number, { readonly: true }) id!: number;
  @Field(() => String) @IsNotEmpty() title!: string;
  @Field(() => [String]) tags: string[] = [];
  @Field(() => Number) @IsInt() authorId!: number;
  @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author>;
}
