import { setTimeout } from 'node:timers/promises';
import { Field, isDirty, jsonApi, Repository, Resource, rest } from 'restorm';
import { gate } from '../http/connect';
import { Tag } from '../support/blog';
import { routed } from '../support/json-store';
import { noContent } from '../support/loopback';

describe('records with one id under different parents', () => {
  it('stay apart by a variable of the item path, and each is deleted at its own URL', async () => {
    @Resource({ path: '/tickets', itemPath: '/boards/{boardId}/tickets/{number}' })
    class Ticket {
      @Field({ primary: true }) number: number;
      @Field() boardId: number;
    }
    const { api, writes } = await routed({
      'GET /tickets': [
        { number: 4, boardId: 1 },
        { number: 4, boardId: 2 },
      ],
      'DELETE /boards/1/tickets/4': noContent,
      'DELETE /boards/2/tickets/4': noContent,
    });
    const tickets = await api.manager.find(Ticket);
    expect(tickets.map(({ boardId }) => boardId)).toEqual([1, 2]);
    await api.manager.remove(tickets[0]);
    expect(writes()).toEqual([['DELETE /boards/1/tickets/4']]);
  });

  it('stay apart as search hits that do not show their parents', async () => {
    @Resource('/boards/{board}/tickets')
    class Ticket {
      @Field({ primary: true }) number: number;
      @Field() title: string;
    }
    class Tickets extends Repository.for(Ticket) {
      search = this.endpoint({ path: '/search{?q}', returns: [Ticket] });
    }
    const { api } = await routed({
      'GET /search': {
        total_count: 2,
        items: [
          { number: 4, title: 'Red', url: '/boards/red/tickets/4' },
          { number: 4, title: 'Blue', url: '/boards/blue/tickets/4' },
        ],
      },
    });
    const hits = await api.getRepository(Tickets).search({ q: 'bug' });
    expect(hits.map(({ title }) => title)).toEqual(['Red', 'Blue']);
  });
});

describe('a create', () => {
  @Resource('/videos')
  class Video {
    @Field() id: string;
    @Field() title: string;
  }

  it.each([
    [
      'a JSON:API job in a 202',
      jsonApi(),
      { status: 202, json: { data: { type: 'jobs', id: '9' } } },
    ],
    ["a job's Location in a 202", rest(), { status: 202, headers: { location: '/jobs/9' } }],
    [
      'the Location of a version',
      rest(),
      { status: 201, headers: { location: '/videos/v1/_history/9' } },
    ],
    ['the parent behind a 303', rest(), { status: 303, headers: { location: '/channels/9' } }],
  ])('takes no key from %s', async (_, dialect, answer) => {
    const { api, writes } = await routed(
      { 'POST /videos': () => answer, 'GET /channels/9': { id: '9', title: 'The channel' } },
      { dialect },
    );
    const video = await api.manager.save(api.manager.create(Video, { title: 'Intro' }));
    expect([video.id, video.title]).toEqual([undefined, 'Intro']);
    expect(writes()).toHaveLength(1);
  });

  it('leaves one instance in the scope when a list shows the record before the reply', async () => {
    const [received, answered] = [gate(), gate()];
    const row = { id: 8, label: 'new' };
    const { api } = await routed({
      'GET /tags': [row],
      async 'POST /tags'() {
        received.open();
        await answered.opened;
        return { status: 201, json: row };
      },
    });
    const manager = api.createEntityManager();
    const saving = manager.save(manager.create(Tag, { label: 'new' }));
    await received.opened;
    const listing = manager.find(Tag);
    // The list may wait for the create, so the create cannot wait for the list without a limit.
    await Promise.race([listing, setTimeout(200)]);
    answered.open();
    expect((await listing)[0]).toBe(await saving);
  });
});

describe('a key that a write changes', () => {
  @Resource('/topics')
  class Topic {
    @Field({ primary: true }) slug: string;
    @Field() title: string;
  }
  const renamed = { slug: 'dogs', title: 'Dogs' };
  const routes = {
    'GET /topics/cats': { slug: 'cats', title: 'Cats' },
    'PATCH /topics/cats': renamed,
    'GET /topics/dogs': renamed,
    'PATCH /topics/dogs': noContent,
  };

  it('is taken from the reply by the entity, the scope and the next write', async () => {
    const { api, writes } = await routed(routes);
    const manager = api.createEntityManager();
    const topic = await manager.findById(Topic, 'cats');
    topic.title = 'Dogs';
    await manager.save(topic);
    expect([topic.slug, isDirty(topic)]).toEqual(['dogs', false]);
    expect(await manager.findById(Topic, 'dogs')).toBe(topic);

    topic.title = 'Puppies';
    await manager.save(topic);
    expect(writes().at(-1)).toEqual(['PATCH /topics/dogs', { title: 'Puppies' }]);
  });

  it('is sent to the old URL by an update by id', async () => {
    const { api, writes } = await routed(routes);
    await api.manager.update(Topic, 'cats', { slug: 'dogs' });
    expect(writes()).toEqual([['PATCH /topics/cats', { slug: 'dogs' }]]);
  });
});
