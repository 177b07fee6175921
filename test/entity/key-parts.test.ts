import {
  BelongsTo,
  DataSource,
  Field,
  HasMany,
  isDirty,
  Lazy,
  Repository,
  Resource,
  type Collection,
  type Ref,
} from 'restorm';
import { routed } from '../support/json-store';
import { noContent, serve } from '../support/loopback';

@Resource('/projects/{projectId}/issues')
class Issue {
  @Field({ primary: true }) number: number;
  @Field() projectId: number;
  @Field() title: string;
  @HasMany(() => Note, { foreignKey: 'issueNumber' }) @Lazy() readonly notes: Collection<Note>;
}

@Resource('/notes')
class Note {
  @Field() id: number;
  @Field() projectId: number;
  @Field() issueNumber: number;
  @BelongsTo(() => Issue, { foreignKey: 'issueNumber' }) @Lazy() readonly issue: Ref<Issue>;
}

const inProject = (projectId) => ({ params: { projectId } });
const issue = (projectId, title = 'Old') => ({ number: 7, projectId, title });

describe("the parent in a nested record's key", () => {
  it('is written with a link to the record', async () => {
    const { api, writes } = await routed({
      'GET /notes/1': { id: 1, projectId: 1, issueNumber: 7 },
      'GET /projects/2/issues/7': issue(2),
      'PATCH /notes/1': noContent,
    });
    const note = await api.manager.findById(Note, 1);
    note.issue.set(await api.manager.findById(Issue, 7, inProject(2)));
    await api.manager.save(note);
    expect(writes()).toEqual([['PATCH /notes/1', { issueNumber: 7, projectId: 2 }]]);
  });

  it('is in the filter for its children, and in a condition on it', async () => {
    const { api, server } = await routed({
      'GET /projects/2/issues/7': issue(2),
      'GET /notes': [],
    });
    const found = await api.manager.findById(Issue, 7, inProject(2));
    await found.notes;
    await api.manager.findBy(Note, { issue: found });
    expect(server.lines().slice(1)).toEqual(Array(2).fill('GET /notes?issueNumber=7&projectId=2'));
  });

  it("is the row's own, where a list holds the rows of all parents", async () => {
    const { api, writes } = await routed({
      'GET /projects/-/issues': [issue(1), issue(2)],
      'DELETE /projects/2/issues/7': noContent,
    });
    const [, second] = await api.manager.find(Issue, inProject('-'));
    await api.manager.remove(second);
    expect(writes()).toEqual([['DELETE /projects/2/issues/7']]);
  });

  it('follows a move that the server has made', async () => {
    const { api, writes } = await routed({
      'GET /projects/1/issues/7': issue(1),
      'PATCH /projects/1/issues/7': issue(2),
      'DELETE /projects/2/issues/7': noContent,
    });
    const found = await api.manager.findById(Issue, 7, inProject(1));
    await api.manager.remove(await api.manager.save(Object.assign(found, { projectId: 2 })));
    expect(writes().at(-1)).toEqual(['DELETE /projects/2/issues/7']);
  });

  it('stays, with the edit, if the server has skipped the move', async () => {
    const { api } = await routed({
      'GET /projects/1/issues/7': issue(1),
      'PATCH /projects/1/issues/7': noContent,
    });
    const found = await api.manager.findById(Issue, 7, inProject(1));
    found.projectId = 2;
    await expect(api.manager.save(found)).rejects.toThrow('kept the old one');
    expect(isDirty(found)).toBe(true);
  });

  it("comes from the Location of an endpoint's 201", async () => {
    class Issues extends Repository.for(Issue) {
      copy = this.endpoint({
        method: 'POST',
        path: '/projects/{projectId}/issues/{number}/copy',
        returns: Issue,
      });
    }
    const { api, writes } = await routed({
      'POST /projects/1/issues/7/copy': () => ({
        status: 201,
        headers: { location: '/projects/2/issues/3' },
        json: { number: 3 },
      }),
      'DELETE /projects/2/issues/3': noContent,
    });
    const issues = api.getRepository(Issues);
    await issues.remove(await issues.copy({ projectId: 1, number: 7 }));
    expect(writes().at(-1)).toEqual(['DELETE /projects/2/issues/3']);
  });
});

describe('a natural key', () => {
  @Resource('/pages')
  class Page {
    @Field({ primary: true }) slug: string;
    @Field() title: string;
  }
  const draft = { slug: 'draft', title: 'Mine' };

  it('follows the Location of a reply without a body', async () => {
    const { api } = await routed({
      'GET /pages/draft': draft,
      'PATCH /pages/draft': () => ({ status: 204, headers: { location: '/pages/home-2' } }),
    });
    const page = Object.assign(await api.manager.findById(Page, 'draft'), { slug: 'home' });
    expect((await api.manager.save(page)).slug).toBe('home-2');
  });

  it('is not taken for granted if another record has it', async () => {
    let isRenamed = false;
    const { api } = await routed({
      'GET /pages/draft': () => (isRenamed ? { status: 404, json: {} } : { json: draft }),
      'GET /pages/home': { slug: 'home', title: 'Theirs' },
      'PATCH /pages/draft': () => ((isRenamed = true), { status: 204 }),
    });
    const page = Object.assign(await api.manager.findById(Page, 'draft'), { slug: 'home' });
    await expect(api.manager.save(page)).rejects.toThrow('is another record');
  });

  it('goes to a new record only after its old holder has been renamed', async () => {
    const { api, writes } = await routed({
      'GET /pages/draft': draft,
      'PATCH /pages/draft': { ...draft, slug: 'old' },
      'POST /pages': { slug: 'draft', title: 'New' },
    });
    const page = Object.assign(await api.manager.findById(Page, 'draft'), { slug: 'old' });
    const pages = api.getRepository(Page);
    await pages.save([pages.create({ slug: 'draft', title: 'New' }), page]);
    expect(writes().map(([line]) => line)).toEqual(['PATCH /pages/draft', 'POST /pages']);
  });
});

describe('an id', () => {
  @Resource('/tasks')
  class Task {
    @Field({ readonly: true }) id: number;
    @Field() title: string;
  }

  it('names no record under other variables of the base URL', async () => {
    const server = await serve(() => ({ json: { id: 1, title: 'Old' } }));
    const { manager } = new DataSource({ baseUrl: `${server.url}/{tenant}` });
    const task = await manager.findById(Task, 1, { params: { tenant: 'a' } });
    await expect(manager.remove(task, { params: { tenant: 'b' } })).rejects.toThrow('baseUrl');
    expect(server.lines()).toEqual(['GET /a/tasks/1']);
  });

  it('from a redirect to another collection is not used at the item path', async () => {
    const { api, writes } = await routed({
      'GET /tasks/1': () => ({ status: 301, headers: { location: '/archive/tasks/5' } }),
      'GET /archive/tasks/5': { id: 5, title: 'Old' },
      'DELETE /archive/tasks/5': noContent,
    });
    await api.manager.remove(await api.manager.findById(Task, 1));
    expect(writes()).toEqual([['DELETE /archive/tasks/5']]);
  });

  it("in a create's reply is doubted if it may be a job's", async () => {
    const job = { status: 201, headers: { location: '/jobs/9' }, json: { id: 9, state: 'queued' } };
    const { api } = await routed({ 'POST /tasks': () => job }, { strict: true });
    const task = api.manager.create(Task, { title: 'New' });
    await expect(api.manager.save(task)).rejects.toThrow("may be a job's");
  });

  it('that is readonly cannot be edited unnoticed', async () => {
    const { api } = await routed({ 'GET /tasks/1': { id: 1 } }, { strict: true });
    const task = Object.assign(await api.manager.findById(Task, 1), { id: 2 });
    await expect(api.manager.save(task)).rejects.toThrow('readonly');
  });
});

describe('a link to a nested record', () => {
  it('is written whole where the holder does not know its own part', async () => {
    const { api, writes } = await routed({
      'GET /notes': [{ id: 1, issueNumber: 7 }],
      'GET /notes/2': { id: 2, projectId: 3, issueNumber: 8 },
      'PATCH /notes/1': noContent,
    });
    const inOther = api.manager.ref(Issue, 7, inProject(2));
    await api.manager.update(Note, 1, { issue: inOther });
    const [summary] = await api.manager.find(Note);
    summary.issue.set(inOther);
    await api.manager.save(summary);
    await api.manager.update(Note, 1, { issue: (await api.manager.findById(Note, 2)).issue });
    expect(writes().map(([, body]) => body)).toEqual([
      { issueNumber: 7, projectId: 2 },
      { issueNumber: 7, projectId: 2 },
      { issueNumber: 8, projectId: 3 },
    ]);
  });

  @Resource('/projects/{projectId}/labels')
  class Label {
    @Field() id: number;
  }
  @Resource('/projects/{projectId}/cards')
  class Card {
    @Field() id: number;
    @BelongsTo(() => Label) @Lazy() readonly label: Ref<Label>;
  }
  @Resource('/votes')
  class Vote {
    @Field() id: number;
    @Field() projectId: number;
    @BelongsTo(() => Label) @Lazy() readonly label: Ref<Label>;
  }
  const routes = {
    'GET /projects/1/cards/1': { id: 1, labelId: null },
    'GET /projects/2/labels/5': { id: 5 },
    'GET /votes?labelId=5&projectId=2': [{ id: 1, projectId: 1, labelId: 5 }],
  };

  it("is doubtful if its id would be looked up below the holder's other parent", async () => {
    const { api, writes } = await routed(routes, { strict: true });
    const card = await api.manager.findById(Card, 1, inProject(1));
    card.label.set(await api.manager.findById(Label, 5, inProject(2)));
    await expect(api.manager.save(card)).rejects.toThrow(/another "projectId"/);
    expect(writes()).toEqual([]);
  });

  it('is doubtful in a filter if the rows are below another parent', async () => {
    const { api } = await routed(routes, { strict: true });
    const label = await api.manager.findById(Label, 5, inProject(2));
    await expect(api.manager.findBy(Vote, { label })).rejects.toThrow(/fails the condition/);
  });
});
