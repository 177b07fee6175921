import { Catch, Controller, Get, Logger, UseGuards, type Provider } from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import { IsEmail, IsNotEmpty } from 'class-validator';
import {
  bearerAuth,
  DataSource,
  django,
  Field,
  NotFoundError,
  Repository,
  Resource,
  RestormError,
  toDto,
} from 'restorm';
import { RestormModule, toHttpException, type RestormModuleOptions } from 'restorm/nestjs';
import { serve, type Answer, type Handler } from '../support/loopback';
import { boot, platforms, type Platform } from './app';

@Resource('/secret-notes')
class Note {
  @Field() id: number;
  @Field({ name: 'the_title' }) @IsNotEmpty() title: string;
}

type Work = (notes: Repository<Note>, api: DataSource) => unknown;
const read: Work = (notes) => notes.findByIdOrFail(1);
const write: Work = (notes) => notes.save(notes.create({ title: 'a' }));

/** The reply of an application whose handler does `work` against an upstream. */
async function reply(
  answer: Answer | Handler,
  work: Work,
  more: RestormModuleOptions & { platform?: Platform; providers?: Provider[]; path?: string } = {},
) {
  const { platform, providers, path = '/', ...options } = more;
  const server = await serve(typeof answer === 'function' ? answer : () => answer);
  const run = () => work(app.get(DataSource).getRepository(Note), app.get(DataSource));
  @Controller()
  class Root {
    @Get() get() {
      return run();
    }
    @Get('guarded') @UseGuards({ canActivate: run as never }) guarded() {}
  }
  const services = { own: { baseUrl: `${server.url}/own` } };
  const imports = [
    RestormModule.forRoot({ baseUrl: `${server.url}/v1/`, retry: false, services, ...options }),
  ];
  const { app, call } = await boot({ imports, providers, controllers: [Root] }, { platform });
  const result = await call(`GET ${path}`);
  expect(JSON.stringify(result.body)).not.toMatch(/secret|127\.0\.0\.1/);
  return result;
}

const refusal = (status: number) => ({ status, json: { message: 'secret', trace: ['secret'] } });

describe('an error in a request', () => {
  it.each([401, 404, 409, 422])("turns a token endpoint's %i into 502", async (status) => {
    const withToken: Work = (notes, api) =>
      notes.findByIdOrFail(1, { auth: bearerAuth(() => api.at('token').post<string>()) });
    expect((await reply(refusal(status), withToken)).status).toBe(502);
  });

  it.each([
    [404, 404],
    [410, 404],
    [409, 409],
    [412, 409],
    [422, 400],
    [400, 502],
    [401, 502],
    [403, 502],
    [429, 503],
    [500, 502],
    [503, 502],
    [504, 504],
  ])("turns an upstream's %i into %i", async (from, to) => {
    const { status, body } = await reply(refusal(from), read);
    expect([status, body.statusCode]).toEqual([to, to]);
  });

  it.each<[string, number, Answer | Handler, Work, RestormModuleOptions?]>([
    ['a timeout', 504, () => undefined, read, { timeout: 20 }],
    ['a broken connection', 502, (_, response) => void response.destroy(), read],
    ['an HTML page', 502, { body: '<html>secret</html>' }, read],
    ['a wrong type', 502, { json: { id: 'secret' } }, read],
    ['a drifted reply', 502, { json: { id: 1, the_title: '' } }, read, { validateReplies: true }],
    ['too large a reply', 502, { json: { id: 1 } }, read, { limits: { size: 2 } }],
    ['an unusable id', 400, {}, (notes) => notes.findById('..')],
    ['a malformed query', 500, {}, (notes) => notes.findBy({ title: undefined })],
    ['a wrong option', 500, {}, (_, api) => api.request({ url: '/', service: 'secret' } as never)],
  ])('turns %s into %i', async (_, status, answer, work, options = undefined) => {
    expect((await reply(answer, work, options)).status).toBe(status);
  });

  it('does not blame the caller when upstream data fails toDto', async () => {
    class Dto {
      @IsEmail() title: string;
    }
    const work: Work = async (notes) => toDto(await notes.findById(1), Dto);
    expect((await reply({ json: { id: 1, the_title: 'a' } }, work)).status).toBe(502);
  });

  it.each(platforms)('is answered on %s, from a guard too', async (platform) => {
    const work: Work = (notes) => notes.save(notes.create({ title: '' }));
    expect((await reply({}, work, { platform, path: '/guarded' })).body).toEqual({
      statusCode: 400,
      error: 'Bad Request',
      message: ['title should not be empty'],
      errors: { title: ['title should not be empty'] },
    });
  });

  it("passes on the upstream's complaints about fields, and nothing else that it says", async () => {
    const errors = {
      the_title: ['is taken by http://secret/1'],
      base: ['secret'],
      trace: ['secret'],
    };
    const { body } = await reply({ status: 422, json: { errors, debug: 'secret' } }, write);
    expect(body.errors).toEqual({ title: ['is taken by [URL]'], '': ['The record was refused'] });
  });

  it("shows none of the upstream's own keys below a field", async () => {
    const errors = { the_title: { 'secret-table': ['is taken'], 'secret-index': ['is long'] } };
    const { body } = await reply({ status: 422, json: { errors } }, write);
    expect(body.errors).toEqual({ title: ['is taken', 'is long'] });
  });

  it("hides a 401 from a service whose base URL lies below that of the caller's", async () => {
    const { url } = await serve(() => refusal(401));
    const work: Work = (_, api) => api.request({ method: 'GET', url: '/x', service: 'own' });
    const { status } = await reply({}, work, {
      baseUrl: url,
      services: { own: { baseUrl: `${url}/own` } },
      forwardHeaders: ['authorization'],
    });
    expect(status).toBe(502);
  });

  it.each([400, 422])('shows nothing of a %i that names no field', async (status) => {
    const { body } = await reply({ status, json: { trace: ['secret'] } }, write, {
      dialect: django(),
    });
    expect(body.errors).toEqual({ '': ['The record was refused'] });
  });

  it.each([401, 403, 429])("passes on a %i about the caller's own credentials", async (status) => {
    const options = { forwardHeaders: ['authorization'] };
    expect((await reply(refusal(status), read, options)).status).toBe(status);
  });

  it("hides a 401 from a service that did not get the caller's credentials", async () => {
    const elsewhere: Work = (_, api) => api.request({ method: 'GET', url: '/x', service: 'own' });
    const replies = [
      await reply(refusal(401), elsewhere, { forwardHeaders: ['authorization'] }),
      await reply(refusal(401), read, { forwardHeaders: ['accept-language', 'x-request-id'] }),
    ];
    expect(replies.map(({ status }) => status)).toEqual([502, 502]);
  });

  it.each([
    [[409, 409], { statusCode: 409, partial: undefined }],
    [[201, 409], { statusCode: 409, partial: true }],
    [[409, 500], { statusCode: 502, partial: undefined }],
  ])('answers a flush that met %j for its gravest failure', async (statuses, expected) => {
    const answer: Handler = ({ json }) => ({
      status: Number(json['the_title']),
      json: { id: 1, message: 'secret' },
    });
    const { body } = await reply(answer, (notes, { manager }) =>
      manager.persist(statuses.map((each) => notes.create({ title: String(each) }))).flush(),
    );
    expect({ statusCode: body.statusCode, partial: body.partial }).toEqual(expected);
  });

  it('is logged in full if the reply hides it', async () => {
    const logged = jest.spyOn(Logger.prototype, 'error');
    await reply(refusal(404), read);
    await reply(refusal(500), read);
    expect(logged.mock.calls.map(([line]) => line)).toEqual([
      expect.stringContaining('/secret-notes/1 failed with 500'),
    ]);
    logged.mockRestore();
  });

  it('is left to Nest with mapErrors: false', async () => {
    expect((await reply(refusal(404), read, { mapErrors: false })).status).toBe(500);
  });

  it("goes to the application's own filters first, which can use the same mapping", async () => {
    @Catch(NotFoundError)
    class Teapot {
      catch(_: unknown, host) {
        host.switchToHttp().getResponse().status(418).json({});
      }
    }
    const caught = [];
    @Catch()
    class Everything extends BaseExceptionFilter {
      override catch(error: RestormError, host) {
        caught.push(error.code);
        super.catch(toHttpException(error), host);
      }
    }
    const using = (useClass) => ({
      forwardHeaders: ['authorization'],
      providers: [{ provide: APP_FILTER, useClass }],
    });
    expect((await reply(refusal(404), read, using(Teapot))).status).toBe(418);
    expect((await reply(refusal(401), read, using(Everything))).status).toBe(401);
    expect(caught).toEqual(['UNAUTHORIZED']);
  });
});
