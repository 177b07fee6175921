// Prints index.ts: the exports, the dialect, the credentials and `createClient`.
import type { Conventions, Credential, Entity, Model } from '../inference/model';
import { FOLLOW_LINKS, isSamePaging } from '../inference/paging';
import { functionOf } from './print-endpoints';
import { printPaging } from './print-entity';
import { SUPPORT, type SourceFile } from './source-file';
import { block, call, code, comment, enclose, literal, quote } from './syntax';

/** The URL that a client calls unless it is given another. */
export function defaultUrl({ server }: Model): string | undefined {
  return server && /^https?:\/\/[^{}\s@?#]+$/.test(server) && URL.canParse(server)
    ? server
    : undefined;
}

/** @param custom - The names of the files in custom/. */
export function printIndex(file: SourceFile, model: Model, custom: readonly string[]): string[] {
  const { entities, groups, credentials } = model;
  const { layout } = file;
  const customPath = (entity: Entity) => {
    const name = layout.pathOf(entity).split('/')[1]!;
    return custom.includes(`${name}.ts`) ? `custom/${name}` : undefined;
  };
  const repositoryOf = (entity: Entity) =>
    file.value(`${entity.name}Repository`, customPath(entity) ?? layout.pathOf(entity));
  const exports = [
    ...[...entities, ...groups, ...layout.models].map(
      (each) => `export * from '${file.specifier(layout.pathOf(each))}';`,
    ),
    ...entities.filter(customPath).map((each) => `export { ${repositoryOf(each)} };`),
  ];

  const url = defaultUrl(model);
  const hasCredentials = credentials.length > 0;
  const where = url
    ? `${url} by default.`
    : `Where the API is${model.server ? `, including ${model.server}` : ''}.`;
  const options = block(
    `export interface ClientOptions extends ${file.type('DataSourceOptions')} `,
    [
      `${comment([where])}baseUrl${url ? '?' : ''}: string | readonly string[];`,
      ...(hasCredentials
        ? ['/** For any other way to sign in, give `auth`. */\ncredentials?: Credentials;']
        : []),
    ],
  );
  const parameter = `options: ClientOptions${url ? ' = {}' : ''}`;
  const baseUrl = `options.baseUrl${url ? ` ?? ${quote(url)}` : ''}`;
  const settings = [
    `dialect: ${printDialect(file, model.conventions)},`,
    'strict: true,',
    ...(hasCredentials
      ? [
          `...(credentials && { auth: authOf(credentials${credentials.some(needsBaseUrl) ? `, ${baseUrl}` : ''}) }),`,
          '...others,',
        ]
      : ['...options,']),
    ...(url ? [`baseUrl: ${baseUrl},`] : []),
  ];
  const members = [
    'dataSource,',
    ...entities.map((each) => `${each.accessor}: dataSource.getRepository(${repositoryOf(each)}),`),
    ...groups.map(
      (each) =>
        `${each.accessor}: ${file.value(functionOf(each), layout.pathOf(each))}(dataSource),`,
    ),
  ];
  return [
    exports.join('\n'),
    ...(hasCredentials ? printCredentials(file, credentials) : []),
    options,
    block(
      `/** The options of a data source for this API. In NestJS, hand them to \`RestormModule.forRoot\`. */\nexport function dataSourceOptions(${parameter}): DataSourceOptions `,
      [
        ...(hasCredentials ? ['const { credentials, ...others } = options;'] : []),
        `${block('return ', settings)};`,
      ],
    ),
    // Without `as const`, the compiler compares every pair of classes, and gives up at about a thousand.
    `/** Every repository class. In NestJS, hand them to \`RestormModule.forFeature\`. */\nexport const repositoryClasses = ${enclose('[', entities.map(repositoryOf), ']', 56)} as const;`,
    block(
      `${comment([`A client of ${model.title}.`])}export function createClient(${parameter}) `,
      [
        `const dataSource = new ${file.value('DataSource')}(dataSourceOptions(options));`,
        `${block('return ', members)};`,
      ],
    ),
    'export type Client = ReturnType<typeof createClient>;',
  ];
}

function printDialect(file: SourceFile, conventions: Conventions): string {
  const { dialect, naming, bodyType, contentType, accept, arrayFormat, paging, order } =
    conventions;
  const { eq, ...operators } = conventions.filters;
  const spellings = literal(Object.fromEntries(conventions.spellings));
  const filters = {
    ...(conventions.spellings.size > 0 && {
      eq: code(`${file.value('speltAs', SUPPORT)}(${spellings})`),
    }),
    ...operators,
    ...(conventions.lists.size > 0 && {
      in: code(
        `${file.value('listedAs', SUPPORT)}(${quote(operators.in!)}, ${literal(Object.fromEntries(conventions.lists))})`,
      ),
    }),
  };
  const isRest = dialect === 'rest';
  return call(
    file.value(dialect),
    [],
    {
      naming: isRest ? naming : undefined,
      bodyType: bodyType === 'json' ? undefined : bodyType,
      contentType,
      headers: accept && { accept },
      arrayFormat: arrayFormat === 'repeat' ? undefined : arrayFormat,
      pagination:
        isRest && isSamePaging(paging, FOLLOW_LINKS)
          ? undefined
          : printPaging(file, paging, 'pagination'),
      filters: isRest && Object.keys(filters).length > 0 ? filters : undefined,
      order: isRest ? order : undefined,
    },
    86,
  );
}

function printCredentials(file: SourceFile, credentials: readonly Credential[]): string[] {
  const members = credentials.map((each) => {
    const [type] = signIn(file, each);
    return `${comment([each.description])}${each.property}: ${type};`;
  });
  const choices = members.map((each) =>
    each.includes('\n') ? block('', [each]) : `{ ${each.slice(0, -1)} }`,
  );
  const steps = credentials.map((each, index) => {
    const statement = `return ${signIn(file, each)[1]};`;
    return index === credentials.length - 1
      ? statement
      : `if ('${each.property}' in credentials)\n  ${statement}`;
  });
  const union =
    choices.length === 1
      ? ` ${choices[0]}`
      : choices.map((each) => `\n  | ${each.replaceAll('\n', '\n    ')}`).join('');
  return [
    `/** One of the document's security schemes. */\nexport type Credentials =${union};`,
    block(
      `function authOf(credentials: Credentials${credentials.some(needsBaseUrl) ? ', baseUrl: string | readonly string[]' : ''}): ${file.type('Auth')} `,
      steps,
    ),
  ];
}

function needsBaseUrl(credential: Credential): boolean {
  return credential.kind === 'client' && !URL.canParse(credential.tokenUrl);
}

/** The type of a credential, and the call that makes an `Auth` of it. */
function signIn(file: SourceFile, credential: Credential): [type: string, auth: string] {
  const given = `credentials.${credential.property}`;
  const apiKey = (options: object) => `${file.value('apiKeyAuth')}(${literal(options)})`;
  switch (credential.kind) {
    case 'bearer':
      return [file.type('Secret'), `${file.value('bearerAuth')}(${given})`];
    case 'basic':
      return [
        '{ user: string; password: string }',
        `${file.value('basicAuth')}(${given}.user, ${given}.password)`,
      ];
    case 'client': {
      const written = quote(credential.tokenUrl);
      const tokenUrl = needsBaseUrl(credential)
        ? `${file.value('urlFrom', SUPPORT)}(baseUrl, ${written})`
        : written;
      return [
        `{ clientId: string; clientSecret: ${file.type('Secret')}; scope?: string | string[]; tokenUrl?: string }`,
        `${file.value('oauth2')}({ tokenUrl: ${tokenUrl}, ...${given} })`,
      ];
    }
    case 'cookie':
      // A value that is not set stays so, for apiKeyAuth to refuse.
      return [
        'string',
        apiKey({
          header: 'Cookie',
          key: code(`${given} && ${quote(`${credential.name}=`)} + ${given}`),
        }),
      ];
    default:
      return [
        file.type('Secret'),
        apiKey({ [credential.kind]: credential.name, key: code(given) }),
      ];
  }
}
