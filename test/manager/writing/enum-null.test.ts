import { IsEnum } from 'class-validator';
import { Field, Resource } from 'restorm';
import { routed } from '../../support/json-store';

enum Size {
  Small = 'small',
  Large = 'large',
}

@Resource('/cups')
class Cup {
  @Field() id: number;
  @Field(() => String, { enum: Size }) @IsEnum(Size) size: Size;
}

it('lets @IsEnum refuse null in a stored field that has an `enum`', async () => {
  const { api, writes } = await routed({ 'GET /cups/1': { id: 1, size: 'small' } });
  const cup = await api.manager.findByIdOrFail(Cup, 1);
  cup.size = null;
  await expect(api.manager.save(cup)).rejects.toMatchObject({
    errors: { size: ['size must be one of the following values: small, large'] },
  });
  expect(writes()).toEqual([]);
});
