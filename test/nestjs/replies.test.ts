import { ClassSerializerInterceptor, Controller, Get } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { OmitType, PickType } from '@nestjs/swagger';
import { Expose, Transform, Type } from 'class-transformer';
import { IsEmail, IsString, ValidateNested } from 'class-validator';
import { EntityValidationError, toDto, type DataSource } from 'restorm';
import { jsonStore } from '../support/json-store';
import { boot, platforms } from './app';
import { Article, Author, data } from './entities';

const one = { id: 1, title: 'One', tags: ['a'], views: '9007199254740993', authorId: 1 };
const two = { id: 2, title: 'Two', tags: [], views: '2', authorId: 1 };
const ada = { id: 1, name: 'Ada' };

const setups = platforms.flatMap((platform) => [false, true].map((on) => [platform, on] as const));

describe.each(setups)('a reply on %s, with ClassSerializerInterceptor: %s', (platform, isOn) => {
  /** The JSON of what `load` gives. Writing it must send no request. */
  async function shown(load: (api: DataSource) => Promise<unknown>) {
    const { api, server } = await jsonStore(data);
    const value = await load(api);
    @Controller()
    class Root {
      @Get() get() {
        return value;
      }
    }
    const interceptors = isOn ? [new ClassSerializerInterceptor(new Reflector())] : [];
    const { call } = await boot(
      { controllers: [Root] },
      { platform, setUp: (app) => app.useGlobalInterceptors(...interceptors) },
    );
    const before = server.lines();
    const { body } = await call('GET /');
    expect(server.lines()).toEqual(before);
    return body;
  }

  it('shows fields, big integers as text, and no unloaded relation', async () => {
    expect(await shown(({ manager }) => manager.find(Article))).toEqual([one, two]);
  });

  it('keeps to @Exclude in a relation, and inside other objects', async () => {
    const body = await shown(async ({ manager }) => ({
      data: { latest: [await manager.findById(Article, 1, { relations: { author: true } })] },
      me: await manager.findById(Author, 1),
    }));
    expect(body).toEqual({ data: { latest: [{ ...one, author: ada }] }, me: ada });
  });

  it('cuts a cycle at the id', async () => {
    const relations = { articles: { author: true } } as const;
    expect(await shown(({ manager }) => manager.findById(Author, 1, { relations }))).toEqual({
      ...ada,
      articles: [one, two].map((each) => ({ ...each, author: { id: 1 } })),
    });
  });

  it('shows a page without loading the next', async () => {
    const body = await shown(({ manager }) => manager.findPage(Article, { take: 1 }));
    expect(body).toEqual({ items: [one], total: 2, meta: {}, hasNext: true });
  });

  it('shows a DTO made of a mapped type as it would the entity', async () => {
    class ArticleDto extends PickType(Article, ['title', 'views', 'author']) {}
    class AuthorDto extends OmitType(Author, ['id']) {}
    const body = await shown(async ({ manager }) => {
      const article = await manager.findById(Article, 1, { relations: { author: true } });
      return [toDto(article, ArticleDto), toDto(article.author.value, AuthorDto)];
    });
    expect(body).toEqual([{ title: 'One', views: one.views, author: ada }, { name: 'Ada' }]);
  });
});

describe('toDto', () => {
  class Byline {
    @IsString() name: string;
  }
  class Summary {
    @Expose({ name: 'title' }) headline: string;
    @Expose() @Transform(({ obj }) => obj.tags.length) tagCount: number;
    @ValidateNested() @Type(() => Byline) author?: Byline;
  }

  it('copies only what the class declares, at every depth, and loads nothing', async () => {
    const { api, server } = await jsonStore(data);
    const first = await api.manager.findById(Article, 1, { relations: { author: true } });
    const second = await api.manager.findById(Article, 2);
    const before = server.lines();
    const dtos = toDto([first, second], Summary);
    expect(dtos).toEqual([
      { headline: 'One', tagCount: 1, author: { name: 'Ada' } },
      { headline: 'Two', tagCount: 0 },
    ]);
    expect(dtos[0].author).toBeInstanceOf(Byline);
    expect(server.lines()).toEqual(before);
  });

  it('names the path of a broken rule', async () => {
    class Contact {
      @IsEmail() name: string;
    }
    class Card {
      @ValidateNested() @Type(() => Contact) author: Contact;
    }
    const { api } = await jsonStore(data);
    const article = await api.manager.findById(Article, 1, { relations: { author: true } });
    expect(() => toDto(article, Card)).toThrow(EntityValidationError);
    expect(() => toDto(article, Card)).toThrow('Card is not valid: author.name must be an email');
  });

  it('ends on a cycle', async () => {
    const { api } = await jsonStore(data);
    const author = await api.manager.findById(Author, 1, {
      relations: { articles: { author: true } },
    });
    class Dto extends PickType(Author, ['name', 'articles']) {}
    expect(JSON.parse(JSON.stringify(toDto(author, Dto))).articles[0].author.name).toBe('Ada');
  });

  it('refuses a class that declares nothing', () => {
    expect(() => toDto({}, class Bare {})).toThrow('a class whose properties have a validator');
  });
});
