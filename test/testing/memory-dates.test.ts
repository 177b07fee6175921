import { DataSource, Field, MoreThan, Resource } from 'restorm';
import { FakeApi } from 'restorm/testing';

it('compares and orders dates by their time in the hour that a zone repeats', async () => {
  @Resource('/shifts')
  class Shift {
    @Field(() => Number) id: number;
    @Field(() => Date, { timeZone: 'Europe/Oslo' }) at: Date;
  }
  const at = (time: string) => new Date(`2024-10-27T${time}:00Z`);
  const fake = new FakeApi();
  const api = new DataSource({ baseUrl: 'http://127.0.0.1', transport: fake.transport });
  fake.seed(
    Shift,
    ['01:15', '00:55', '00:10'].map((time) => ({ at: at(time) })),
  );
  const found = await api.manager.find(Shift, {
    where: { at: MoreThan(at('00:50')) },
    order: { at: 'ASC' },
  });
  expect(found.map((shift) => shift.at)).toEqual([at('00:55'), at('01:15')]);
});
