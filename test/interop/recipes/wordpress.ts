import {
  BelongsTo,
  Field,
  HasMany,
  Lazy,
  pageNumber,
  Resource,
  rest,
  type Collection,
  type Ref,
} from 'restorm';

export const wordpress = rest({
  naming: 'snake_case',
  foreignKeys: 'relation-key',
  children: 'filter',
  arrayFormat: 'comma',
  pagination: pageNumber({ size: 100 }),
  order: ([by, more]) => (more ? {} : { orderby: by?.key, order: by?.direction }),
  filters: { in: (key, values) => ({ [key === 'id' ? 'include' : key]: values }) },
  select: '_fields',
});

@Resource({ batch: true, deleteParams: { force: true }, sortable: ['id', 'title', 'date'] })
export class Post {
  @Field(() => Number) id!: number;
  @Field(() => String, { name: ['title', 'rendered'], writeName: 'title' }) title!: string;
  @Field(() => String, { enum: ['publish', 'draft', 'private'] }) status!: string;
  @Field(() => Date, { timeZone: 'Europe/Oslo' }) date!: Date;
  @Field(() => Date, { readonly: true }) dateGmt!: Date;
  @BelongsTo(() => Author) @Lazy() readonly author!: Ref<Author>;
  @HasMany(() => Tag) @Lazy() readonly tags!: Collection<Tag>;
}

@Resource('/users', { batch: true, operations: ['list', 'read'] })
export class Author {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
  @HasMany(() => Post) @Lazy() readonly posts!: Collection<Post>;
}

@Resource({ batch: true, deleteParams: { force: true } })
export class Tag {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
}
