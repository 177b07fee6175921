import {
  BelongsTo,
  Field,
  HasMany,
  Lazy,
  offset,
  rails,
  Resource,
  type Collection,
  type Ref,
} from 'restorm';

export const redmine = (format: 'json' | 'xml') =>
  rails({
    format,
    suffix: `.${format}`,
    children: 'filter',
    nullAs: '',
    pagination: offset({ size: 100 }),
    order: (by) => ({ sort: by.map(({ key, direction }) => `${key}:${direction}`).join() }),
    filters: {
      in: (key, values) => ({ [key]: values.join('|') }),
      between: (key, [from, to]) => ({ [key]: `><${from}|${to}` }),
    },
  });

@Resource({ batch: { param: 'issue_id' } })
export class Issue {
  @Field(() => Number) id!: number;
  @Field(() => String) subject!: string;
  @Field(() => Date, { format: 'date' }) startDate!: Date | null;
  @Field(() => Number, { name: ['status', 'id'], writeName: 'status_id' }) statusId!: number;
  @BelongsTo(() => Project) @Lazy() readonly project!: Ref<Project>;
  @BelongsTo(() => User) @Lazy() readonly assignedTo!: Ref<User | null>;
}

@Resource()
export class Project {
  @Field(() => Number) id!: number;
  @Field(() => String) name!: string;
  @Field(() => String, { update: false }) identifier!: string;
  @HasMany(() => Issue) @Lazy() readonly issues!: Collection<Issue>;
}

@Resource({ filterable: [], sortable: [] })
export class User {
  @Field(() => Number) id!: number;
  @Field(() => String) login!: string;
  @Field(() => String, { writeOnly: true }) password?: string;
  @HasMany(() => Issue, { foreignKey: 'assignedToId' }) @Lazy() readonly issues!: Collection<Issue>;
}
