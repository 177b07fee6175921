import { EntityValidationError, In, UnsupportedQueryError } from 'restorm';
import { application, range } from './application';
import { idsOf } from './blog';
import { fastapi, Hero, Team } from './recipes/fastapi';

describe('FastAPI', () => {
  const { connect, stored } = application('fastapi');
  const open = () => {
    const { api, sent } = connect(fastapi);
    return { heroes: api.getRepository(Hero), teams: api.getRepository(Team), sent };
  };

  it('filters and orders', async () => {
    const { heroes } = open();
    expect(idsOf(await heroes.findBy({ age: 7 }))).toEqual([7, 67, 127, 187, 247]);
    const found = await heroes.find({
      where: { team: In([1, 2]) },
      order: { id: 'DESC' },
      take: 3,
    });
    expect(idsOf(found)).toEqual([250, 246, 245]);
    await expect(heroes.findBy({ name: 'Hero 1' })).rejects.toThrow(UnsupportedQueryError);
  });

  it('pages and counts a list that gives no total', async () => {
    const { heroes } = open();
    expect(idsOf(await heroes.find())).toEqual(range(1, 250));
    expect(idsOf(await heroes.find({ skip: 95, take: 10 }))).toEqual(range(96, 105));
    expect([await heroes.count(), await heroes.countBy({ team: 1 })]).toEqual([250, 50]);
  });

  it('reads a record and its lazy relations, with no redirect', async () => {
    const { heroes, sent } = open();
    const team = await (await heroes.findByIdOrFail(1)).team;
    expect(sent()).toEqual(['GET /heroes/1', 'GET /teams/2']);
    expect(await team.heroes).toHaveLength(50);
    expect(await heroes.findById(999)).toBeNull();
  });

  it('batches relations both ways', async () => {
    const { heroes, teams, sent } = open();
    const found = await heroes.find({ take: 3, relations: { team: true } });
    expect(idsOf(await Promise.all(found.map(({ team }) => team)))).toEqual([2, 3, 4]);
    expect(sent()).toHaveLength(2);
    const two = await teams.find({ take: 2, relations: { heroes: true } });
    expect((await Promise.all(two.map((team) => team.heroes))).map(({ length }) => length)).toEqual(
      [50, 50],
    );
    expect(sent()[1]).toContain('team_id=1&team_id=2');
  });

  it('creates, edits, moves, clears and deletes', async () => {
    const { heroes } = open();
    const hero = await heroes.save(
      heroes.create({ name: 'New', secretName: 'Ann', team: { id: 1 } }),
    );
    const at = `/heroes/${hero.id}`;
    expect(await stored(at)).toMatchObject({ name: 'New', team_id: 1 });
    await heroes.save(heroes.merge(hero, { age: 30, secretName: 'Bob', team: { id: 2 } }));
    expect(await stored(at)).toMatchObject({ name: 'New', age: 30, team_id: 2 });
    expect(await stored(`/secrets/${hero.id}`)).toBe('Bob');
    hero.team.set(null);
    await heroes.save(hero);
    expect((await stored(at)).team_id).toBeNull();
    await heroes.remove(hero);
    expect(await stored(at)).toBe(404);
  });

  it('reports a refused save', async () => {
    const { heroes } = open();
    const error = await heroes.save(heroes.create({ name: 'X', age: -1 })).catch((each) => each);
    expect(error).toBeInstanceOf(EntityValidationError);
    expect(Object.keys(error.errors).sort()).toEqual(['age', 'secretName']);
    const taken = heroes.save(heroes.create({ name: 'Hero 1', secretName: 'Ann' }));
    await expect(taken).rejects.toThrow('Name already registered');
    expect(await stored('/heroes/251')).toBe(404);
  });

  it('describes every reply in /openapi.json', async () => {
    const { paths } = await stored('/openapi.json');
    const schemas = Object.values<object>(paths)
      .flatMap(Object.values)
      .map(({ responses }) => JSON.stringify(responses[200]));
    expect(schemas).toEqual(Array(7).fill(expect.stringContaining('$ref')));
  });
});
