import { BelongsTo, django, Field, HasMany, Lazy, Resource } from 'restorm';
import { routed } from '../../support/json-store';

@Resource('/topics')
class Topic {
  @Field() id: number;
  @Field({ primary: true }) slug: string;
  @HasMany(() => Memo) @Lazy() memos;
}

@Resource('/memos')
class Memo {
  @Field() id: number;
  @Field() text: string;
  @BelongsTo(() => Topic) @Lazy() topic;
  @HasMany(() => Topic) @Lazy() extras;
}

const topics = {
  'GET /topics/7/': { id: 3, slug: '7' },
  'GET /topics/news/': { id: 7, slug: 'news' },
};

async function open(memo: object, routes: object = {}, options: object = { dialect: django() }) {
  const row = { id: 1, ...memo };
  const served = await routed(
    { ...topics, 'GET /memos/1/': row, 'GET /memos/1': row, ...routes },
    { strict: true, ...options },
  );
  const { manager } = served.api;
  return { ...served, manager, memo: await manager.findById(Memo, 1) };
}

describe('a link that holds a number, where the key is text', () => {
  it('is doubted when it is followed', async () => {
    const { memo } = await open({ topic: 7, extras: [7] });
    await expect(memo.topic.load()).rejects.toThrow(/Memo.topic: "topic" holds a number/);
    await expect(memo.extras.load()).rejects.toThrow(/Memo.extras: "extras" holds a number/);
  });

  it('only warns without strict', async () => {
    const logger = { warn: jest.fn() };
    const { memo } = await open({ topic: 7 }, {}, { dialect: django(), strict: false, logger });
    await memo.topic;
    expect(logger.warn).toHaveBeenCalledWith(expect.stringContaining('holds a number'));
  });

  it('is doubted from the side of the parent', async () => {
    const { manager } = await open({}, { 'GET /memos/': [{ id: 1, topic: 7 }] });
    const topic = await manager.findById(Topic, '7');
    await expect(topic.memos.load()).rejects.toThrow(/Topic.memos: .* holds a number/);
  });

  it.each([
    (memo, topic) => memo.topic.set(topic),
    (memo, topic) => memo.extras.add(topic),
    (memo, topic) => topic.memos.add(memo),
  ])('is doubted before it is written, in way %#', async (edit) => {
    const { manager, memo, writes } = await open({ topic: 2, extras: [2] });
    edit(memo, await manager.findById(Topic, '7'));
    await expect(manager.save(memo)).rejects.toThrow(/holds a number/);
    expect(writes()).toEqual([]);
  });

  it('is doubted after a write, if only the reply shows it', async () => {
    const { manager } = await open({}, { 'POST /memos/': { id: 2, topic: 7 } });
    const memo = manager.create(Memo, { topic: await manager.findById(Topic, '7') });
    await expect(manager.save(memo)).rejects.toThrow(/the link was saved/);
  });

  it('lets the link be cleared, and other values be saved', async () => {
    const reply = { id: 1, text: 'a', topic: null };
    const { manager, memo } = await open({ topic: 7 }, { 'PATCH /memos/1/': reply });
    memo.text = 'a';
    memo.topic.set(null);
    await expect(manager.save(memo)).resolves.toBe(memo);
  });

  it('lets a key field be assigned', async () => {
    @Resource('/memos')
    class Keyed {
      @Field() id: number;
      @Field() topicId: number;
      @BelongsTo(() => Topic) @Lazy() topic;
    }
    const { manager, writes } = await open(
      { topic: 7 },
      { 'PATCH /memos/1/': { id: 1, topic: 3 } },
    );
    await manager.save(Object.assign(await manager.findById(Keyed, 1), { topicId: 3 }));
    expect(writes()).toEqual([['PATCH /memos/1/', { topic: 3 }]]);
  });

  it('is not a slug of digits', async () => {
    const reply = { id: 1, topic: 'news' };
    const { manager, memo } = await open({ topic: '7' }, { 'PATCH /memos/1/': reply });
    expect((await memo.topic).id).toBe(3);
    memo.topic.set(manager.ref(Topic, 'news'));
    await manager.save(memo);
  });
});

it('doubts a UUID that is the slug of no record', async () => {
  const { memo } = await open({ topic: '0b1f6a52-7c1d-4a55-9c3e-5d2f8e9a1b20' });
  await expect(memo.topic.load()).rejects.toThrow(/UUID/);
});

describe('a record that lacks the guessed key', () => {
  it('is doubted if it has one that is named after the key of the target', async () => {
    const { memo } = await open({ topicSlug: 'news' }, {}, {});
    await expect(memo.topic.load()).rejects.toThrow("{ foreignKey: 'topicSlug' }");
  });

  it('is doubted if a write leaves that one as it was', async () => {
    const row = { id: 1, text: 'a', topicSlug: 'news' };
    const { manager, memo } = await open(row, { 'PATCH /memos/1': row }, {});
    memo.topic.set(manager.ref(Topic, 'sport'));
    await expect(manager.save(memo)).rejects.toThrow("{ foreignKey: 'topicSlug' }");
  });

  it.each([{}, { topicSlug: null }, { topicSlug: 'news', topicId: null }])(
    'reads %j as null',
    async (row) => expect(await (await open(row, {}, {})).memo.topic).toBeNull(),
  );
});

it('names the relation and a fix, if the filter on a key is a reserved parameter', async () => {
  @Resource('/pages')
  class Page {
    @Field() id: number;
    @HasMany(() => Note) @Lazy() notes;
  }
  @Resource('/notes')
  class Note {
    @Field() id: number;
    @BelongsTo(() => Page) @Lazy() page;
  }
  const { manager } = await open({}, { 'GET /pages/1/': { id: 1 } });
  const page = await manager.findById(Page, 1);
  await expect(page.notes.load()).rejects.toThrow(/on "page" for notes.*`path`/);
});
