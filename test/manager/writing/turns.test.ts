import { Field, Resource } from 'restorm';
import { jsonStore } from '../../support/json-store';

describe('parallel writes of one record', () => {
  it('each keep the edits of the others in a PUT', async () => {
    @Resource('/lamps', { update: 'PUT' })
    class Lamp {
      @Field() id: number;
      @Field() watts: number;
      @Field() color: string;
      @Field() room: string;
    }
    const { api, db } = await jsonStore(
      { lamps: [{ id: 1, watts: 1, color: 'red', room: 'hall' }] },
      { strict: true },
    );
    const lamps = api.getRepository(Lamp);
    const lamp = await lamps.findByIdOrFail(1);
    lamp.room = 'den';
    await Promise.all([
      lamps.update(1, { watts: 2 }),
      lamps.update(1, { color: 'blue' }),
      lamps.save(lamp),
    ]);
    expect(db.lamps).toEqual([{ id: 1, watts: 2, color: 'blue', room: 'den' }]);
  });

  it('each keep the edits of the others under one nested key', async () => {
    @Resource('/lamps')
    class Lamp {
      @Field() id: number;
      @Field({ name: ['bulb', 'watts'] }) watts: number;
      @Field({ name: ['bulb', 'color'] }) color: string;
    }
    const { api, db } = await jsonStore({ lamps: [{ id: 1, bulb: { watts: 1, color: 'red' } }] });
    const lamps = api.getRepository(Lamp);
    await Promise.all([lamps.update(1, { watts: 2 }), lamps.update(1, { color: 'blue' })]);
    expect(db.lamps[0].bulb).toEqual({ watts: 2, color: 'blue' });
  });
});
