import {
  BelongsTo,
  Field,
  HasMany,
  Lazy,
  offset,
  Resource,
  rest,
  type Collection,
  type Ref,
} from 'restorm';

export const fastapi = rest({
  naming: 'snake_case',
  children: 'filter',
  pagination: offset({ param: 'skip', size: 100 }),
  order: 'sort',
  filters: { in: '{key}' },
});

@Resource('/heroes/', {
  itemPath: '/heroes/{id}',
  batch: true,
  filterable: { team: ['eq', 'in'], age: ['eq'] },
})
export class Hero {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
  @Field(() => String, { writeOnly: true }) secretName?: string;
  @Field(() => Number) age!: number | null;
  @BelongsTo(() => Team) @Lazy() readonly team!: Ref<Team | null>;
}

@Resource('/teams/', { itemPath: '/teams/{id}', batch: true, operations: ['list', 'read'] })
export class Team {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
  @HasMany(() => Hero) @Lazy() readonly heroes!: Collection<Hero>;
}
