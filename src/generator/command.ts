// The command line: `restorm generate`.
import { existsSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Corrections, readConfig, type Section } from './config';
import { checkCustom, customFiles } from './custom';
import { readApi, type Api, type Include } from './document/api';
import { loadDocument, type Document } from './document/load';
import { infer } from './inference/infer';
import { findResources } from './inference/resources';
import { Refusal } from './input';
import { apply, compare, listed } from './output';
import { printClient } from './printing/print-client';
import { summaryOf } from './printing/report';

const CONFIG_FILES = ['restorm.config.json', 'restorm.config.yaml', 'restorm.config.yml'];

const HELP = `Usage: restorm generate <file or URL> --out <folder> [options]

Writes entities, typed repositories and a README.md from a Swagger 2.0 or OpenAPI 3.0 or 3.1
document, in JSON or YAML.

  -o, --out <folder>     Where the client goes. Only files that restorm wrote are replaced
  -i, --include <part>   Only a tag, or a path such as /pets and all below it. May be repeated
  -c, --config <file>    Corrections. By default restorm.config.json or .yaml in the folder
      --check            Writes nothing, and exits with 1 if the folder is out of date
      --force            Also replaces edited files, and lets a name pass to another resource
      --follow-refs      Lets a $ref leave the document's folder, or be fetched
  -h, --help             Shows this text`;

const OPTIONS = {
  out: { type: 'string', short: 'o' },
  include: { type: 'string', short: 'i', multiple: true },
  config: { type: 'string', short: 'c' },
  check: { type: 'boolean' },
  force: { type: 'boolean' },
  'follow-refs': { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

type Options = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>['values'];
type Terminal = Pick<Console, 'log' | 'error'>;

/** Runs the command, and gives its exit code: 1 for a folder that is out of date, 2 for a refusal. */
export async function run(args: string[], terminal: Terminal): Promise<number> {
  try {
    const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
    if (values.help) {
      terminal.log(HELP);
      return 0;
    }
    const [command, source, ...rest] = positionals;
    if (command !== 'generate' || !source || !values.out || rest.length > 0)
      throw new Refusal(`${HELP.split('\n')[0]}. See --help.`);
    return await generate(source, values.out, values, terminal);
  } catch (error) {
    if (error instanceof RangeError && /call stack/.test(error.message)) {
      terminal.error('The schemas of the document are built on each other too deeply.');
      return 2;
    }
    const { code, syscall, message } = error as NodeJS.ErrnoException;
    if (!(error instanceof Refusal) && !syscall && !/^ERR_PARSE_ARGS/.test(code ?? '')) throw error;
    // A message may quote the document, which must not reach the terminal as control codes.
    terminal.error(message.replace(/\p{Cc}/gu, ' '));
    return 2;
  }
}

async function generate(source: string, out: string, options: Options, terminal: Terminal) {
  let nearest = resolve(out);
  while (!existsSync(nearest)) nearest = dirname(nearest);
  if (!statSync(nearest).isDirectory())
    throw new Refusal(`--out ${out}: it must name a folder, but ${nearest} is a file.`);
  const [file, rival] =
    options.config === undefined
      ? CONFIG_FILES.map((name) => join(out, name)).filter(existsSync)
      : [options.config];
  if (rival)
    throw new Refusal(
      `${file} and ${rival} are both config files. Keep one, or name one with --config.`,
    );
  const corrections = file === undefined ? new Corrections() : await readConfig(file);
  const document = await loadDocument(source, options['follow-refs'] ?? false);
  const parts = options.include ?? [];
  const unmatched = new Set(parts);
  const api = readApi(document, including(parts, unmatched));
  if (unmatched.size > 0)
    throw new Refusal(`--include ${[...unmatched][0]}: no operation has that tag or path.`);
  if (api.operations.length === 0) {
    const [first] = api.skipped;
    const reason = first ? ` ${first.label}: ${first.reason}` : '';
    throw new Refusal(`The document has no operation that a client can call.${reason}`);
  }
  const model = infer(api, corrections);
  corrections.checkAllUsed(parts.length > 0 ? inWhole(document) : undefined);

  const files = printClient(model, {
    extension: corrections.config.importExtension ?? '.js',
    custom: customFiles(out),
    include: parts,
  });
  checkCustom(out, files, parts.length > 0);
  const changes = compare(out, files);
  if (!options.check) {
    apply(out, changes, options.force ?? false);
    terminal.log(`${summaryOf(model)}\nSee ${join(out, 'README.md')} for each guess and skip.`);
    return 0;
  }
  const stale = [...changes.write.keys(), ...changes.remove];
  if (stale.length > 0) terminal.error(`${out} is out of date: ${listed(stale)}.`);
  else terminal.log(`${out} is up to date.`);
  return stale.length > 0 ? 1 : 0;
}

/** Tells whether the whole document has what a config entry names. Its operations are read on first use. */
function inWhole(document: Document) {
  let api: Api | undefined;
  let resources: string[] | undefined;
  return (section: Section, key: string): boolean => {
    if (section === 'schemas')
      return [...document.targets.values()].some(({ name }) => name === key);
    const { operations, skipped } = (api ??= readApi(document, () => true));
    if (section === 'operations')
      return [...operations, ...skipped].some(({ label }) => label === key);
    resources ??= findResources(operations, new Corrections()).map(({ path }) => path);
    // An operation on another server is skipped in the whole, but not in a part of its own.
    return resources.includes(key) || skipped.some(({ label }) => label.endsWith(` ${key}`));
  };
}

/** Takes each part out of `unmatched` once it has matched an operation. */
function including(parts: readonly string[], unmatched: Set<string>): Include {
  return (path, tags) => {
    const matches = parts.filter((part) =>
      part.startsWith('/')
        ? `${path}/`.startsWith(part.replace(/\/?$/, '/')) || path.startsWith(`${part}.`)
        : tags.some((tag) => tag.toLowerCase() === part.toLowerCase()),
    );
    for (const part of matches) unmatched.delete(part);
    return parts.length === 0 || matches.length > 0;
  };
}
