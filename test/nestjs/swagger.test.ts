import {
  Body,
  ClassSerializerInterceptor,
  Controller,
  Get,
  Post,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import {
  ApiExtraModels,
  ApiProperty,
  IntersectionType,
  OmitType,
  PartialType,
  PickType,
  SwaggerModule,
} from '@nestjs/swagger';
import { Exclude, Expose, Type } from 'class-transformer';
import { BelongsTo, Field, Lazy, Resource } from 'restorm';
import { boot } from './app';
import { Article, Author, Place } from './entities';

async function schemasOf(...models: (new () => object)[]) {
  @Controller()
  @ApiExtraModels(...models)
  class Root {
    @Get() get() {}
  }
  const { app } = await boot({ controllers: [Root] });
  const info = { title: 'Test', version: '1' };
  const document = SwaggerModule.createDocument(app, { openapi: '3.0.0', info });
  return JSON.parse(JSON.stringify(document.components.schemas));
}

const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const listOf = (items: object) => ({ type: 'array', items });
const [text, number] = [{ type: 'string' }, { type: 'number' }];
const properties = {
  id: number,
  title: text,
  tags: listOf(text),
  publishedAt: { type: 'string', format: 'date-time' },
  views: { type: 'string', readOnly: true },
  place: ref('Place'),
  authorId: number,
  author: ref('Author'),
};

describe('the swagger document', () => {
  it("shows a map's enum, and a readonly relation's key as readOnly", async () => {
    @Resource('/reviews')
    class Review {
      @Field(() => Number, { keyed: true, enum: [1, 2] }) stars: Record<string, number>;
      @Field(() => Number) authorId: number;
      @Field(() => Number) editorId: number;
      @BelongsTo(() => Author, { readonly: true }) author: Author;
      @BelongsTo(() => Author) editor: Author;
    }
    const { stars, authorId, editorId } = (await schemasOf(Review)).Review.properties;
    expect([stars, authorId, editorId]).toEqual([
      { type: 'object', additionalProperties: { type: 'number', enum: [1, 2] } },
      { type: 'number', readOnly: true },
      number,
    ]);
  });

  it('describes entities that refer to each other, without @ApiProperty', async () => {
    expect(await schemasOf(Article)).toEqual({
      Article: { type: 'object', properties, required: ['title'] },
      Place: { type: 'object', properties: { city: text }, required: ['city'] },
      Author: {
        type: 'object',
        properties: {
          id: number,
          name: text,
          password: { type: 'string', writeOnly: true },
          articles: listOf(ref('Article')),
        },
        required: ['name', 'password'],
      },
    });
  });

  it('describes mapped types', async () => {
    class Patch extends PartialType(Article) {}
    class Brief extends PickType(Article, ['title', 'views', 'author']) {}
    class Fresh extends OmitType(Article, ['id']) {}
    class Located extends IntersectionType(PickType(Article, ['tags']), Place) {}
    const schemas = await schemasOf(Patch, Brief, Fresh, Located);
    const { id, ...rest } = properties;
    const { title, views, author, tags } = properties;
    expect(schemas.Patch).toEqual({ type: 'object', properties });
    expect(schemas.Brief.properties).toEqual({ title, views, author });
    expect(schemas.Fresh).toEqual({ type: 'object', properties: rest, required: ['title'] });
    expect(schemas.Located.properties).toEqual({ tags, city: text });
  });

  it('adds what @ApiProperty states, above or below @Field', async () => {
    class Both {
      @ApiProperty({ description: 'd' }) @Field(() => [Number]) above: number[];
      @Field(() => [Number]) @ApiProperty({ description: 'd' }) below: number[];
      @Field() @ApiProperty({ enum: ['a', 'b'], required: true }) kind: string;
      @ApiProperty({ type: 'integer' }) @Field() count: number;
    }
    const described = { ...listOf(number), description: 'd' };
    expect((await schemasOf(Both)).Both).toEqual({
      type: 'object',
      properties: {
        above: described,
        below: described,
        kind: { type: 'string', enum: ['a', 'b'] },
        count: { type: 'integer' },
      },
      required: ['kind'],
    });
  });

  it('follows class-transformer, inheritance, maps and links', async () => {
    class Base {
      @Field() id: number;
      @Exclude() @Field() hidden: string;
    }
    @Resource('/things')
    class Thing extends Base {
      @Expose({ name: 'full_name' }) @Field() name: string;
      @Type(() => Place) @Field() stops: Place[];
      @Field(() => [[Number]]) grid: number[][];
      @Field(() => Number, { keyed: true }) scores: Record<string, number>;
      @Lazy(() => [Author]) fans: unknown;
    }
    expect((await schemasOf(Thing)).Thing.properties).toEqual({
      id: number,
      full_name: text,
      stops: listOf(ref('Place')),
      grid: listOf(listOf(number)),
      scores: { type: 'object', additionalProperties: true },
      fans: { ...listOf(ref('Author')), readOnly: true },
    });
  });

  it("hides an excluded field and requires no relation under the CLI's plugin", async () => {
    @Resource()
    class Plugged {
      @Field(() => Number) id: number;
      @Field(() => String) @Exclude() secret: string;
      @BelongsTo(() => Author) @Lazy() author;
      static _OPENAPI_METADATA_FACTORY() {
        const required = { required: true, type: () => Object };
        return { id: required, secret: required, author: required };
      }
    }
    const { properties, required } = (await schemasOf(Plugged)).Plugged;
    expect([Object.keys(properties), required]).toEqual([['id', 'author'], ['id']]);
  });

  it("takes from the CLI's plugin what only the source shows", async () => {
    class Compiled {
      @Field() note: string | null;
      @Field(() => BigInt, { readonly: true }) size?: bigint;
      static _OPENAPI_METADATA_FACTORY() {
        return {
          note: { required: true, type: () => String, nullable: true },
          size: { required: false, type: () => BigInt },
        };
      }
    }
    expect((await schemasOf(Compiled)).Compiled).toEqual({
      type: 'object',
      properties: { note: { ...text, nullable: true }, size: { ...text, readOnly: true } },
      required: ['note'],
    });
  });
});

describe('the options of a field', () => {
  @Resource('/accounts')
  class Account {
    @Field(() => Number, { insert: false, update: false }) id!: number;
    @Field(() => String, { name: ['plan', 'code'], enum: ['free', 'paid'] }) plan!: string;
    @Field(() => [Number], { enum: [1, 2] }) levels!: number[];
    @Field(() => String, { writeOnly: true }) pin?: string;
  }

  it('are in the schema', async () => {
    expect((await schemasOf(Account)).Account).toEqual({
      type: 'object',
      properties: {
        id: { ...number, readOnly: true },
        plan: { ...text, enum: ['free', 'paid'] },
        levels: listOf({ ...number, enum: [1, 2] }),
        pin: { ...text, writeOnly: true },
      },
    });
  });

  it.each([true, false])('hold for bodies and replies, with transform: %s', async (transform) => {
    class Patch extends PartialType(Account) {}
    const seen: unknown[] = [];
    @Controller()
    @UseInterceptors(ClassSerializerInterceptor)
    class Root {
      @Post() post(
        @Body(new ValidationPipe({ whitelist: true, transform, expectedType: Patch })) body: object,
      ) {
        seen.push({ ...body });
        return Object.assign(new Account(), body);
      }
    }
    const { call } = await boot({ controllers: [Root] });
    expect((await call('POST /', { plan: 'gold' })).status).toBe(400);
    expect((await call('POST /', { plan: 'free', pin: '1' })).body).toEqual({ plan: 'free' });
    expect(seen).toEqual([{ plan: 'free', pin: '1' }]);
  });
});
