import {
  BelongsTo,
  Field,
  HasMany,
  Lazy,
  odata,
  Resource,
  type Collection,
  type Ref,
} from 'restorm';

export const capOptions = {
  naming: (name: string) => name.replace(/^id$/, 'ID').replace(/Id$/, '_ID'),
  types: { price: 'Edm.Decimal' },
};
export const cap = odata(capOptions);

@Resource('/Genres')
export class Genre {
  @Field(() => String, { primary: true }) code!: string;
  @Field(() => String) name!: string;
}

@Resource('/Books')
export class Book {
  @Field(() => Number) id!: number;
  @Field(() => String) title!: string;
  @Field(() => String) price!: string;
  @Field(() => Date, { format: 'date' }) released!: Date;
  @BelongsTo(() => Genre, { foreignKey: 'genre_code' }) @Lazy() readonly genre!: Ref<Genre | null>;
  @HasMany(() => Chapter) @Lazy() readonly chapters!: Collection<Chapter>;
}

@Resource('/Chapters')
export class Chapter {
  @Field(() => Number, { primary: true }) bookId!: number;
  @Field(() => Number, { primary: true }) number!: number;
  @Field(() => String) title!: string;
}

@Resource({ path: '/Orders', locking: 'etag' })
export class Order {
  @Field(() => String) id!: string;
  @Field(() => String) buyer!: string;
  @HasMany(() => Item, { cascade: true }) @Lazy() readonly items!: Collection<Item>;
}

@Resource('/Items')
export class Item {
  @Field(() => String) id!: string;
  @Field(() => String) orderId!: string;
  @Field(() => Number) quantity!: number;
}
