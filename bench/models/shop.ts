// The everyday workload as a user of restorm declares it.
import { IsIn, IsInt, IsString, MaxLength, Min, ValidateNested } from 'class-validator';
import { BelongsTo, Field, Resource } from 'restorm';

@Resource({ path: '/users', batch: { param: 'ids' } })
export class User {
  @Field() id!: number;
  @Field() name!: string;
  @Field() email!: string;
}

export class Line {
  @Field() @IsString() sku!: string;
  @Field() @IsInt() @Min(1) quantity!: number;
  @Field() @Min(0) price!: number;
}

@Resource({ path: '/orders', pagination: false })
export class Order {
  @Field() id!: number;
  @Field() @IsString() number!: string;
  @Field() @IsIn(['open', 'shipped', 'held']) status!: string;
  @Field() @Min(0) total!: number;
  @Field() currency!: string;
  @Field() paid!: boolean;
  @Field() @MaxLength(200) note!: string;
  @Field(() => Date) createdAt!: Date;
  @Field() userId!: number;
  @Field(() => [Line]) @ValidateNested({ each: true }) lines!: Line[];

  @BelongsTo(() => User) user?: User;
}
