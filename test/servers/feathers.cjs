// Feathers 5 on Koa, with memory services and the query and data validation of a generated app.
const { feathers } = require('@feathersjs/feathers');
const { bodyParser, errorHandler, koa, rest } = require('@feathersjs/koa');
const { MemoryService } = require('@feathersjs/memory');
const { Ajv, getValidator, hooks, querySyntax } = require('@feathersjs/schema');
const host = require('./host.cjs');

const id = { type: 'number' };
const text = { type: 'string' };
const schemas = {
  authors: { required: ['name'], properties: { id, name: text } },
  posts: {
    required: ['title'],
    properties: {
      id,
      title: text,
      viewCount: { type: 'number', minimum: 0 },
      featured: { type: 'boolean' },
      publishedAt: { type: ['string', 'null'] },
      authorId: { type: ['number', 'null'] },
    },
  },
  comments: { required: ['body'], properties: { id, body: text, postId: id } },
};

const validator = (schema, options) =>
  getValidator(
    { type: 'object', additionalProperties: false, ...schema },
    new Ajv({ allowUnionTypes: true, ...options }),
  );

host(async (seed) => {
  const app = koa(feathers());
  app.use(errorHandler());
  app.use(bodyParser());
  app.configure(rest());

  for (const [name, { required, properties }] of Object.entries(schemas)) {
    const store = Object.fromEntries(seed[name].map((record) => [record.id, record]));
    const paginate = { default: 10, max: 50 };
    app.use(name, new MemoryService({ store, startId: seed[name].length + 1, paginate }));

    const query = validator({ properties: querySyntax(properties) }, { coerceTypes: true });
    const whole = hooks.validateData(validator({ required, properties }, { allErrors: true }));
    const part = hooks.validateData(validator({ properties }, { allErrors: true }));
    app.service(name).hooks({
      before: {
        all: [hooks.validateQuery(query)],
        create: [whole],
        update: [whole],
        patch: [part],
      },
    });
  }
  // Its ids are text, such as email addresses.
  app.use('accounts', new MemoryService({ paginate: { default: 10, max: 50 } }));
  await app.setup();
  return app.callback();
});
