import {
  BelongsTo,
  Collection,
  DataSource,
  Field,
  HasMany,
  isDirty,
  Lazy,
  MissingParameterError,
  Ref,
  Resource,
} from 'restorm';
import { ids, Tag } from '../support/blog';
import { jsonStore, routed } from '../support/json-store';
import { noContent, serve } from '../support/loopback';

describe('nested paths', () => {
  @Resource('/orgs/{org}/repos/{repoId}/issues')
  class Issue {
    @Field() id: number;
    @Field() title: string;
  }
  @Resource('/orgs/:owner/repos')
  class Repo {
    @Field() id: number;
    @HasMany(() => Issue, { cascade: true }) @Lazy() issues: Collection<Issue>;
  }
  @Resource('/orgs')
  class Org {
    @Field() id: string;
    @HasMany(() => Repo, { cascade: true }) @Lazy() repos: Collection<Repo>;
  }
  async function start() {
    const server = await serve(({ method, path }) => {
      if (method === 'POST') return { status: 201, json: { id: path === '/orgs' ? 'new' : 9 } };
      return { json: /s$/.test(path) ? [{ id: 1 }, { id: 2 }] : { id: path.split('/').at(-1) } };
    });
    return { server, api: new DataSource({ baseUrl: server.url }) };
  }

  it("carry every ancestor's id, to reads and to writes", async () => {
    const { api, server } = await start();
    const org = await api.manager.findById(Org, 'acme');
    const [, repo] = await org.repos;
    const [issue] = await repo.issues;
    await api.manager.save(Object.assign(issue, { title: 'a' }));
    await api.manager.remove(await repo.issues.create({ title: 'b' }));
    expect(server.lines().slice(1)).toEqual([
      'GET /orgs/acme/repos',
      'GET /orgs/acme/repos/2/issues',
      'PATCH /orgs/acme/repos/2/issues/1',
      'POST /orgs/acme/repos/2/issues',
      'DELETE /orgs/acme/repos/2/issues/9',
    ]);
    expect(ids(repo.issues.value)).toEqual([1, 2]);
  });

  it('keep apart records with one id under different parents', async () => {
    const { api } = await start();
    const { repos } = await api.manager.findById(Org, 'acme', {
      relations: { repos: { issues: true } },
    });
    expect(repos.value[0].issues.value[0]).not.toBe(repos.value[1].issues.value[0]);
  });

  it('take the ids of parents that the same save creates', async () => {
    const { api, server } = await start();
    await api.manager.save(api.manager.create(Org, { repos: [{ issues: [{ title: 'a' }] }] }));
    expect(server.lines()).toEqual([
      'POST /orgs',
      'POST /orgs/new/repos',
      'POST /orgs/new/repos/9/issues',
    ]);
  });

  it('fill from params, which an entity then remembers, and name a variable that is missing', async () => {
    const { api, server } = await start();
    const issues = api.getRepository(Issue);
    await expect(issues.find({ params: { org: 'a' } })).rejects.toMatchObject({
      constructor: MissingParameterError,
      parameter: 'repoId',
    });
    const [issue] = await issues.find({ params: { org: 'a', repoId: 3, state: 'open' } });
    await issues.reload(issue);
    expect(server.lines()).toEqual([
      'GET /orgs/a/repos/3/issues?state=open',
      'GET /orgs/a/repos/3/issues/1',
    ]);
  });

  it("fill from `where` and from a new entity's own field", async () => {
    @Resource('/posts/{postId}/comments')
    class Note {
      @Field() id: number;
      @Field() postId: number;
    }
    const { api, server } = await start();
    await api.manager.findBy(Note, { postId: 4 });
    await api.manager.save(api.manager.create(Note, { postId: 5 }));
    expect(server.lines()).toEqual(['GET /posts/4/comments', 'POST /posts/5/comments']);
  });
});

it('writes a nested record below the parent that it was moved to', async () => {
  @Resource('/posts/{postId}/comments')
  class Note {
    @Field() id: number;
    @Field() postId: number;
    @Field() body: string;
  }
  const { api, writes } = await routed({
    'GET /posts/1/comments': [{ id: 1, postId: 1 }],
    'PATCH /posts/1/comments/1': { id: 1, postId: 2 },
    'PATCH /posts/2/comments/1': noContent,
  });
  const notes = api.getRepository(Note);
  const [note] = await notes.findBy({ postId: 1 });
  await notes.save(notes.merge(note, { postId: 2 }));
  await notes.save(notes.merge(note, { body: 'Edited' }));
  expect(writes().at(-1)).toEqual(['PATCH /posts/2/comments/1', { body: 'Edited' }]);
});

it('an entity is saved to the base URL that it was read from', async () => {
  const server = await serve(() => ({ json: { id: 1, label: 'x' } }));
  const tags = new DataSource({
    baseUrl: `${server.url}/{tenant}`,
    params: { tenant: 'main' },
  }).getRepository(Tag);
  const tag = await tags.findById(1, { params: { tenant: 'acme' } });
  tag.label = 'y';
  await tags.save(tag);
  expect(server.lines()).toEqual(['GET /acme/tags/1', 'PATCH /acme/tags/1']);
});

it('a variable of the item path alone is kept for the save', async () => {
  @Resource({ path: '/items', itemPath: '/shops/{shopId}/items/{id}' })
  class Item {
    @Field() id: number;
    @Field() name: string;
  }
  const { api } = await routed({
    'GET /shops/1/items/1': { id: 1, name: 'one' },
    'GET /shops/2/items/1': { id: 1, name: 'two' },
    'PATCH /shops/1/items/1': {},
  });
  const item = await api.manager.findById(Item, 1, { params: { shopId: 1 } });
  item.name = 'x';
  expect(isDirty(await api.manager.save(item))).toBe(false);
});

it('a record that joins the parent it led to can still be saved', async () => {
  @Resource('/teams')
  class Team {
    @Field() id: number;
    @HasMany(() => User, { foreignKey: 'teamId' }) @Lazy() readonly users: Collection<User>;
  }
  @Resource('/users{?lang}')
  class User {
    @Field() id: number;
    @Field() name: string;
    @Field() teamId: number;
    @BelongsTo(() => Team) @Lazy() readonly invitedTo: Ref<Team>;
  }
  const { api } = await jsonStore({ teams: [{ id: 1 }], users: [{ id: 1, invitedToId: 1 }] });
  const user = await api.manager.findById(User, 1);
  const team = await user.invitedTo;
  team.users.add(user);
  await api.manager.save(team);

  expect((await api.manager.reload(User, user)).teamId).toBe(1);
});

it('saves a record that a redirect has moved at the URL where it was found', async () => {
  @Resource('/boards/{board}/tickets')
  class Ticket {
    @Field({ primary: true }) number: number;
    @Field() title: string;
  }
  const { api, writes } = await routed({
    'GET /boards/red/tickets/4': () => ({
      status: 301,
      headers: { location: '/archives/2/tickets/60' },
    }),
    'GET /archives/2/tickets/60': { number: 60, title: 'Moved' },
    'PATCH /archives/2/tickets/60': noContent,
    'PATCH /boards/red/tickets/60': noContent,
  });
  const ticket = await api.manager.findById(Ticket, 4, { params: { board: 'red' } });
  ticket.title = 'Edited';
  await api.manager.save(ticket);
  expect(writes()).toEqual([['PATCH /archives/2/tickets/60', { title: 'Edited' }]]);
});

it("deletes a member of a linked list where it was listed, and not under its parent's id", async () => {
  @Resource('/teams/{team}/{board}/columns')
  class Column {
    @Field({ primary: true }) name: string;
  }
  @Resource('/boards')
  class Board {
    @Field() id: number;
    @Lazy(() => [Column], { name: 'columns_url' }) readonly columns: Collection<Column>;
  }
  const { api, writes } = await routed(
    {
      'GET /boards/7': ({ headers }) => ({
        json: { id: 7, columns_url: `http://${headers.host}/teams/web/red/columns` },
      }),
      'GET /teams/web/red/columns': [{ name: 'done' }],
      'DELETE /teams/web/red/columns/done': noContent,
      'DELETE /teams/web/7/columns/done': noContent,
    },
    { params: { team: 'web', board: 'red' } },
  );
  const [column] = await (await api.manager.findById(Board, 7)).columns;
  await api.manager.remove(column);
  expect(writes()).toEqual([['DELETE /teams/web/red/columns/done']]);
});

it('reads a listed row that has no id at its own URL, to find a relation', async () => {
  @Resource('/habitats')
  class Habitat {
    @Field() id: number;
  }
  @Resource('/species')
  class Species {
    @Field() id: number;
    @Field() name: string;
    @Lazy(() => Habitat) readonly habitat: Ref<Habitat>;
  }
  const { api } = await routed({
    'GET /species': { count: 1, next: null, results: [{ name: 'otter', url: '/species/3/' }] },
    'GET /species/3/': { id: 3, name: 'otter', habitat: { name: 'river', url: '/habitats/6/' } },
    'GET /habitats/6/': { id: 6 },
  });
  const [otter] = await api.manager.find(Species);
  expect(await otter.habitat).toMatchObject({ id: 6 });
});

it('reloads a record with the params that it was read with', async () => {
  @Resource('/pages')
  class Page {
    @Field() id: number;
    @Field() content: string;
  }
  const { api, server } = await routed({
    'GET /pages/1?context=edit': { id: 1, content: '[gallery]' },
    'GET /pages/1': { id: 1, content: '<div class="gallery"></div>' },
  });
  const pages = api.getRepository(Page);
  const page = await pages.reload(await pages.findById(1, { params: { context: 'edit' } }));
  expect(page.content).toBe('[gallery]');
  expect(server.lines()).toEqual(Array(2).fill('GET /pages/1?context=edit'));
});
