import { IsNotEmpty } from 'class-validator';
import {
  AfterInsert,
  AfterLoad,
  AfterRemove,
  AfterSave,
  AfterUpdate,
  AroundSave,
  BeforeInsert,
  BeforeRemove,
  BeforeSave,
  BeforeUpdate,
  BelongsTo,
  Collection,
  Field,
  HasMany,
  Lazy,
  Relation,
  Resource,
} from 'restorm';
import { blog } from '../../support/blog';
import { jsonStore } from '../../support/json-store';

describe('hooks', () => {
  function hooked(log: string[]) {
    const note = (name) => async () => void log.push(await name);
    class Base {
      @BeforeSave() first() {
        log.push('base');
      }
    }
    @Resource('/authors')
    class Writer extends Base {
      @Field() id: number;
      @Field() @IsNotEmpty() name: string;
      @BeforeInsert() fill() {
        this.name ??= 'Default';
        log.push('BeforeInsert');
      }
      @AroundSave() async around(proceed) {
        log.push('(');
        await proceed();
        log.push(`) ${this.id}`);
      }
    }
    const hooks = {
      BeforeSave,
      BeforeUpdate,
      AfterInsert,
      AfterUpdate,
      AfterSave,
      BeforeRemove,
      AfterRemove,
      AfterLoad,
    };
    for (const [name, hook] of Object.entries(hooks)) {
      Writer.prototype[name] = note(name);
      hook()(Writer.prototype, name, undefined);
    }
    return Writer;
  }

  it('run in order, are awaited and inherited, and may mend the entity before validation', async () => {
    const log = [];
    const { api, writes } = await jsonStore(blog);
    const writers = api.getRepository(hooked(log));
    const writer = await writers.save(writers.create());
    expect(log.splice(0)).toEqual([
      'base',
      'BeforeSave',
      'BeforeInsert',
      '(',
      ') 3',
      'AfterInsert',
      'AfterSave',
    ]);
    await writers.save(writer);
    expect(log).toEqual([]);
    await writers.save(Object.assign(writer, { name: 'B' }));
    expect(log.splice(0)).toEqual([
      'base',
      'BeforeSave',
      'BeforeUpdate',
      '(',
      ') 3',
      'AfterUpdate',
      'AfterSave',
    ]);
    await writers.remove(await writers.reload(writer));
    expect(log).toEqual(['AfterLoad', 'BeforeRemove', 'AfterRemove']);
    expect(writes()[0]).toEqual(['POST /authors', { name: 'Default' }]);
  });

  it('run once, with one create, for two saves of one entity at once', async () => {
    const log = [];
    const { api, writes } = await jsonStore(blog);
    const writers = api.getRepository(hooked(log));
    const writer = writers.create();
    await Promise.all([writers.save(writer), writers.save(writer)]);
    expect([writes().length, log.filter((name) => name === 'BeforeInsert').length]).toEqual([1, 1]);
  });

  it('cancel by throwing, and may not skip the write in silence', async () => {
    @Resource('/authors')
    class Writer {
      @Field() id: number;
      @Field() name: string;
      @BeforeSave() check() {
        if (this.name === 'no') throw new Error('Cancelled');
      }
      @AroundSave() forget() {}
    }
    const { api, writes } = await jsonStore(blog);
    await expect(api.manager.save(api.manager.create(Writer, { name: 'no' }))).rejects.toThrow(
      'Cancelled',
    );
    await expect(api.manager.save(api.manager.create(Writer, { name: 'a' }))).rejects.toThrow(
      /without calling proceed/,
    );
    expect(writes()).toEqual([]);
  });

  it('may edit before proceeding, proceed again after a failure, and save their own entity', async () => {
    let refusals = 1;
    const { api, writes } = await jsonStore(blog, {}, () =>
      refusals-- > 0 ? { status: 409, json: {} } : undefined,
    );
    @Resource('/authors')
    class Writer {
      @Field() id: number;
      @Field() name: string;
      @AroundSave() async retry(proceed) {
        await proceed().catch(() => ((this.name += '2'), proceed()));
      }
      @AfterInsert() async number() {
        await api.manager.save(Object.assign(this, { name: `#${this.id}` }));
      }
    }
    await api.manager.save(api.manager.create(Writer, { name: 'a' }));
    expect(writes().map(([, { name }]) => name)).toEqual(['a', 'a2', '#3']);
  });
});

it('an @AfterInsert that saves its entity again creates cascaded children once', async () => {
  @Resource('/lines')
  class Line {
    @Field() id: number;
    @Field() orderId: number;
  }
  @Resource('/orders')
  class Order {
    @Field() id: number;
    @Field() code: string;
    @HasMany(() => Line, { cascade: true }) @Lazy() readonly lines: Collection<Line>;
    @AfterInsert() async number() {
      this.code = `N${this.id}`;
      await api.manager.save(this);
    }
  }
  const { api, db } = await jsonStore({ orders: [], lines: [] });
  await api.manager.save(api.manager.create(Order, { lines: [{}] }));
  expect(db.lines).toHaveLength(1);
});

it('ends two saves at once whose hooks both save the parent', async () => {
  const { api, db } = await jsonStore(blog);
  @Resource('/posts')
  class Page {
    @Field() id: number;
    @Field() views: number;
    @HasMany(() => Note, { cascade: true, inverse: 'post' }) comments: Note[];
  }
  @Resource('/comments')
  class Note {
    @Field() id: number;
    @Field() body: string;
    @BelongsTo(() => Page) post: Relation<Page>;
    @AfterSave() async count() {
      this.post.views++;
      await api.manager.save(this.post);
    }
  }
  const page = await api.getRepository(Page).findByIdOrFail(1, { relations: { comments: true } });
  await Promise.all(
    page.comments.map((note) => api.manager.save(Object.assign(note, { body: 'Edited' }))),
  );
  expect(db.posts[0].views).toBe(12);
});
