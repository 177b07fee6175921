import {
  BelongsTo,
  DataSource,
  Field,
  HasMany,
  Lazy,
  Resource,
  type Collection,
  type Ref,
} from 'restorm';
import { memoryLogger } from '../../http/connect';
import { routed } from '../../support/json-store';

@Resource('/teams/{teamId}/sprints')
class Sprint {
  @Field() id: number;
  @HasMany(() => Story, { foreignKey: 'sprintId' }) @Lazy() readonly stories: Collection<Story>;
  @HasMany(() => Story, { path: '/teams/{teamId}/sprints/{id}/goals', write: 'link' })
  @Lazy()
  readonly goals: Collection<Story>;
}

@Resource('/teams/{teamId}/stories')
class Story {
  @Field() id: number;
  @Field() teamId: number;
  @Field() sprintId: number;
  @BelongsTo(() => Sprint) @Lazy() readonly sprint: Ref<Sprint>;
}

const inTeam = (teamId) => ({ params: { teamId } });

describe('a record below another parent', () => {
  async function setUp(strict: boolean, sprintId = 4) {
    const logger = memoryLogger();
    const row = { id: 7, teamId: 1, sprintId: 3 };
    const { api, writes } = await routed(
      {
        'GET /teams/1/stories/7': row,
        'PATCH /teams/1/stories/7': ({ json }) => ({ json: { ...row, ...json } }),
        [`GET /teams/2/sprints/${sprintId}`]: { id: sprintId },
        'GET /teams/2/sprints/4/goals': [row],
        'DELETE /teams/2/sprints/4/goals/7': {},
        'GET /teams/2/stories?sprintId=4': [],
        'GET /teams/-/stories?sprintId=4': [],
      },
      { strict, logger },
    );
    const story = await api.manager.findById(Story, 7, inTeam(1));
    const sprint = await api.manager.findById(Sprint, sprintId, inTeam(2));
    return { manager: api.manager, writes, logger, story, sprint };
  }

  it.each(['stories', 'goals'])('is doubtful when added to %s', async (relation) => {
    const { manager, writes, story, sprint } = await setUp(true);
    sprint[relation].add(story);
    await expect(manager.save(sprint)).rejects.toThrow('another "teamId"');
    expect(writes()).toEqual([]);
  });

  it('is linked if the same save moves it', async () => {
    const { manager, writes, story, sprint } = await setUp(true);
    story.teamId = 2;
    sprint.stories.add(story);
    await manager.save([sprint, story]);
    expect(writes()).toEqual([['PATCH /teams/1/stories/7', { teamId: 2, sprintId: 4 }]]);
  });

  it.each([
    ['stories', 0],
    ['goals', 1],
  ])('keeps its own link when removed from %s', async (relation, warnings) => {
    const { manager, writes, logger, story, sprint } = await setUp(false, 3);
    sprint[relation].remove(story);
    await manager.save(sprint);
    await manager.save(story);
    expect(writes()).toEqual([]);
    expect(story.sprintId).toBe(3);
    expect(logger.warnings).toHaveLength(warnings);
  });

  it('is removed from a relation that lists it', async () => {
    const { manager, writes, story, sprint } = await setUp(true);
    await sprint.goals;
    sprint.goals.remove(story);
    await manager.save(sprint);
    expect(writes()).toEqual([['DELETE /teams/2/sprints/4/goals/7']]);
  });

  it("is doubtful in a filter of another parent's list only", async () => {
    const { manager, sprint } = await setUp(true);
    const find = (teamId) => manager.find(Story, { where: { sprint }, ...inTeam(teamId) });
    await expect(find(1)).rejects.toThrow('another "teamId"');
    expect([await find(2), await find('-')]).toEqual([[], []]);
  });
});

describe('a record of another tenant', () => {
  async function setUp(kind = 'own') {
    const echo = ({ json }) => ({ json: { id: 1, ...json } });
    const { server, writes } = await routed({
      'GET /a/jobs/1': { id: 1, agentId: null },
      'PATCH /a/jobs/1': echo,
      'POST /a/jobs': echo,
      'GET /a/agents/5': { id: 5 },
      'GET /b/agents/5': { id: 5 },
      'GET /agents/5': { id: 5 },
    });
    @Resource(
      kind === 'absolute' ? `${server.url}/agents` : '/agents',
      kind === 'service' ? { service: 'shared' } : {},
    )
    class Agent {
      @Field() id: number;
    }
    @Resource('/jobs')
    class Job {
      @Field() id: number;
      @BelongsTo(() => Agent) @Lazy() readonly agent: Ref<Agent>;
    }
    const { manager } = new DataSource({
      baseUrl: `${server.url}/{tenant}`,
      strict: true,
      services: { shared: { baseUrl: server.url, strict: true } },
    });
    const a = { params: { tenant: 'a' } };
    const agentOf = (tenant) =>
      manager.findById(Agent, 5, kind === 'service' ? {} : { params: { tenant } });
    return { manager, writes, Job, a, agentOf, job: await manager.findById(Job, 1, a) };
  }

  it('is doubtful in a link and in a filter', async () => {
    const { manager, writes, Job, a, agentOf, job } = await setUp();
    const agent = await agentOf('b');
    job.agent.set(agent);
    const message = 'another `baseUrl`';
    await expect(manager.save(job)).rejects.toThrow(message);
    await expect(manager.save(manager.create(Job, { agent }), a)).rejects.toThrow(message);
    await expect(manager.find(Job, { where: { agent }, ...a })).rejects.toThrow(message);
    expect(writes()).toEqual([]);
  });

  it.each([
    ['own', 'a'],
    ['absolute', 'b'],
    ['service', 'b'],
  ])('is told from one that the tenant can reach (%s)', async (kind, tenant) => {
    const { manager, writes, Job, a, agentOf, job } = await setUp(kind);
    const agent = await agentOf(tenant);
    job.agent.set(agent);
    await manager.save(job);
    await manager.save(manager.create(Job, { agent }), a);
    expect(writes().map(([, body]) => body)).toEqual([{ agentId: 5 }, { agentId: 5 }]);
  });
});
