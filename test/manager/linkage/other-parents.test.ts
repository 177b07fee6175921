import { BelongsTo, Field, HasMany, Lazy, Resource, type Collection, type Ref } from 'restorm';
import { memoryLogger } from '../../http/connect';
import { jsonStore, routed } from '../../support/json-store';
import { Cart, cartsOfItems, shop } from '../../support/shop';

@Resource('/projects')
class Project {
  @Field() id: number;
  @HasMany(() => Issue, { cascade: true }) @Lazy() readonly issues: Collection<Issue>;
}

@Resource('/projects/{projectId}/issues')
class Issue {
  @Field() id: number;
  @Field() projectId: number;
  @Field() title: string;
  @BelongsTo(() => Project) @Lazy() readonly project: Ref<Project>;
}

@Resource('/tasks')
class Task {
  @Field() id: number;
  @Field() projectId: number;
  @Field() issueId: number;
  @BelongsTo(() => Issue) @Lazy() readonly issue: Ref<Issue>;
}

const issue = (projectId, title = 'Old') => ({ id: 7, projectId, title });

describe('nested data that names another parent', () => {
  const routes = {
    'GET /projects/1': { id: 1 },
    'GET /projects/1/issues': [issue(1)],
    'PATCH /projects/1/issues/7': issue(1, 'New'),
    'POST /projects': { id: 3 },
    'GET /projects/3/issues': [],
    'POST /projects/3/issues': issue(3),
  };

  it.each([true, false])('is refused where that is another record (loaded: %s)', async (loaded) => {
    const { api, writes } = await routed(routes, { strict: !loaded });
    const projects = api.getRepository(Project);
    const project = await projects.findById(1);
    if (loaded) await project.issues;
    for (const data of [issue(2, 'New'), { id: 7, project: { id: 2 }, title: 'New' }])
      expect(() => projects.merge(project, { issues: [data] })).toThrow(
        loaded ? 'another record' : 'another parent',
      );
    await projects.save(project);
    expect(writes()).toEqual([]);

    await projects.save(projects.merge(project, { issues: [issue(1, 'New')] }));
    expect(writes().map(([line]) => line)).toEqual(['PATCH /projects/1/issues/7']);
  });

  it.each([true, false])('is copied into a new parent (saved first: %s)', async (saved) => {
    const { api, writes } = await routed(routes, { strict: true });
    const projects = api.getRepository(Project);
    const project = projects.create({});
    if (saved) await projects.save(project);
    await projects.save(projects.merge(project, { issues: [issue(1)] }));
    expect(writes().map(([line]) => line)).toEqual(['POST /projects', 'POST /projects/3/issues']);
  });

  it.each([true, false])('warns, and does not move the child (loaded: %s)', async (loaded) => {
    const logger = memoryLogger();
    const { api, db } = await jsonStore(shop, { logger });
    const carts = api.getRepository(Cart);
    const cart = await carts.findById(1);
    if (loaded) await cart.items;
    await carts.save(carts.merge(cart, { items: [{ id: 1, cartId: 2 }, { id: 2 }] }));
    expect(cartsOfItems(db)).toEqual({ 1: 1, 2: 1, 3: 2 });
    expect(logger.warnings).toEqual([expect.stringContaining('names another parent, 2')]);
  });
});

describe('a link to a nested record that the same save moves', () => {
  it.each(['stored', 'new'])('names the new parent, from a %s record', async (kind) => {
    const echo = ({ json }) => ({ json: { id: 1, ...json } });
    const { api, writes } = await routed({
      'GET /tasks/1': { id: 1, projectId: 1, issueId: 6 },
      'GET /projects/1/issues/7': issue(1),
      'PATCH /projects/1/issues/7': issue(2),
      'PATCH /tasks/1': echo,
      'POST /tasks': echo,
    });
    const tasks = api.getRepository(Task);
    const task = kind === 'new' ? tasks.create({}) : await tasks.findById(1);
    const moved = await api.manager.findById(Issue, 7, { params: { projectId: 1 } });
    task.issue.set(moved);
    moved.projectId = 2;
    await api.manager.save([task, moved]);
    expect(writes()).toEqual([
      ['PATCH /projects/1/issues/7', { projectId: 2 }],
      [kind === 'new' ? 'POST /tasks' : 'PATCH /tasks/1', { issueId: 7, projectId: 2 }],
    ]);
  });
});
