// Sends every list, read, create, update and delete of generated clients to Prism, which checks each
// request against the document. Usage: prism.js [name...]
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { rmSync, writeFileSync } = require('node:fs');
const { createServer } = require('node:net');
const { join } = require('node:path');
const { Corrections } = require('../../dist/generator/config');
const { readApi } = require('../../dist/generator/document/api');
const { loadDocument } = require('../../dist/generator/document/load');
const { infer } = require('../../dist/generator/inference/infer');
const { compile, createProject, generate } = require('./client');
const { installed, named } = require('./documents');
const { sampleData, sampleJson } = require('./samples');

const USUAL = [
  'realworld',
  'discourse',
  'harbor',
  'netlify',
  'petstore-2.0',
  'petstore-3.0',
  'readme',
  'train-travel',
  'gitea',
];
const CREDENTIALS = { basic: { user: 'ada', password: 'secret' } };

async function startPrism(file) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const command = join(
    installed('@stoplight/prism-cli@5.14.2'),
    '@stoplight/prism-cli/dist/index.js',
  );
  const args = ['mock', file, '--host', '127.0.0.1', '--port', port, '--multiprocess=false'];
  const child = spawn(process.execPath, [command, ...args], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => /Prism is listening/.test(chunk) && resolve());
    child.once('exit', () => reject(new Error(`Prism did not start on ${file}.`)));
  });
  return { baseUrl: `http://127.0.0.1:${port}`, stop: () => child.kill() };
}

/** One call of a repository, with made-up values. */
function callOf(entity, action) {
  const { operation, params: query } = entity.actions[action];
  const sample = ({ schema }) => sampleJson(schema);
  const required = query.filter((each) => each.required);
  const options = {
    params: Object.fromEntries([
      ...entity.variables.map(({ name }, index) => [name, sample(operation.variables[index])]),
      ...required.map(({ name }) => [
        name,
        sample(operation.query.find((each) => each.name === name)),
      ]),
    ]),
    headers: Object.fromEntries(operation.headers.map((each) => [each.name, `${sample(each)}`])),
  };
  const key =
    entity.itemPath && operation.variables.length > 0 && sample(operation.variables.at(-1));
  const taken = (option) => entity.fields.filter((field) => field.options[option] !== false);
  const changes = () => sampleData(taken('update').filter((field) => field !== entity.key));
  if (entity.identity === 'singleton') {
    return async (repository) => {
      const record = await repository.findOneOrFail(options);
      if (action === 'update') await repository.save(repository.merge(record, changes()), options);
    };
  }
  return {
    list: (repository) => repository.findPage(options),
    read: (repository) => repository.findById(key, options),
    create: (repository) => repository.insert(sampleData(taken('insert')), options),
    update: async (repository) => {
      if (operation.method !== 'PUT') return repository.update(key, changes(), options);
      // A PUT sends the whole record, which Prism gives under a key of its own.
      const record = entity.actions.read
        ? await repository.findById(key, options)
        : (await repository.findPage(options)).items[0];
      return repository.save(repository.merge(record, changes()), options);
    },
    delete: (repository) => repository.delete(key, options),
  }[action];
}

async function tryDocument(name, file, project) {
  const out = join(project, name);
  await generate(file, out);
  compile(out);
  const document = await loadDocument(file, false);
  const model = infer(
    readApi(document, () => true),
    new Corrections(),
  );
  // Prism's own parser refuses some YAML.
  writeFileSync(join(out, 'document.json'), JSON.stringify(document.root));
  const { createClient } = await import(join(out, 'index.js'));
  const { baseUrl, stop } = await startPrism(join(out, 'document.json'));

  let replies = [];
  const transport = async (request, send) => {
    const response = await send(request);
    replies.push({
      method: request.method,
      status: response.status,
      violations: response.headers['sl-violations'],
      isOwnError: response.bytes.includes('stoplight.io/prism/errors'),
    });
    return response;
  };
  // Prism has no state, so its replies never show a write. Only the requests are judged.
  const settings = {
    baseUrl,
    transport,
    strict: false,
    cache: false,
    retry: false,
    logger: { debug() {}, warn() {} },
  };
  const schemes = model.credentials.filter(({ kind }) => kind !== 'client');
  const clients = schemes.map(({ property, kind }) =>
    createClient({ ...settings, credentials: { [property]: CREDENTIALS[kind] ?? 'secret' } }),
  );
  if (clients.length === 0) clients.push(createClient(settings));

  const counts = { accepted: 0, refused: 0, unsent: 0 };
  try {
    for (const entity of model.entities) {
      for (const [action, { operation }] of Object.entries(entity.actions)) {
        let reply, error;
        // An operation may take only one of the schemes.
        for (const client of clients) {
          replies = [];
          error = await callOf(
            entity,
            action,
          )(client[entity.accessor]).then(
            () => undefined,
            (each) => each,
          );
          reply = replies.find(({ method }) => method === operation.method);
          if (!replies.some(({ status }) => status === 401)) break;
        }
        // Where an operation lists no success, Prism answers a good request with a listed failure.
        const isFailure =
          reply?.status === 401 || (reply?.status >= 400 && operation.successes.length > 0);
        const isRefused =
          /"location":\["request"/.test(reply?.violations) || reply?.isOwnError || isFailure;
        const outcome = !reply ? 'unsent' : isRefused ? 'refused' : 'accepted';
        counts[outcome]++;
        if (outcome !== 'accepted')
          console.log(
            `  ${outcome} ${operation.label}: ${`${reply?.violations ?? error?.message}`.slice(0, 240)}`,
          );
      }
    }
  } finally {
    stop();
    for (const client of clients) await client.dataSource.destroy();
  }
  console.log(
    `${name}: ${counts.accepted} accepted, ${counts.refused} refused, ${counts.unsent} not sent.`,
  );
}

async function main() {
  const wanted = process.argv.length > 2 ? process.argv.slice(2) : USUAL;
  const project = createProject();
  try {
    for (const [name, file] of named())
      if (wanted.includes(name)) await tryDocument(name, file, project);
  } finally {
    rmSync(project, { recursive: true });
  }
}

void main();
