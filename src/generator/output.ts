// Brings a folder up to date. A manifest records what was written, and nothing else is touched.
import { createHash } from 'node:crypto';
import {
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { isJson, objectOf, Refusal } from './input';

const MANIFEST = '.restorm-manifest.json';
/** The only paths that the command writes, and so the only ones that a manifest may name. */
const OWN_PATH = /^(README\.md|((entities|models|endpoints)\/)?[a-z\d-]+\.ts)$/;
const RESOURCE_PATH = /^@Resource\(\{\s*path: '(.*?)',?\s/m;

/** How a folder differs from what would be generated. */
export interface Changes {
  readonly write: ReadonlyMap<string, string>;
  readonly remove: readonly string[];
  /** Of those, the files that the command wrote and that have been edited since. */
  readonly edited: readonly string[];
  /** Files in the way that the command did not write. */
  readonly foreign: readonly string[];
  /** The entities whose name would pass to another resource, each with its old and new path. */
  readonly retargeted: readonly string[];
}

export function compare(folder: string, files: ReadonlyMap<string, string>): Changes {
  const recorded = readManifest(folder);
  const write = new Map<string, string>();
  const [remove, edited, foreign] = [[], [], []] as [string[], string[], string[]];
  for (const path of new Set([...files.keys(), ...recorded.keys()])) {
    const [found, wanted] = [read(folder, path), files.get(path)];
    if (found === wanted) continue;
    if (wanted === undefined) remove.push(path);
    else write.set(path, wanted);
    if (found === undefined) continue;
    if (!recorded.has(path)) foreign.push(path);
    else if (recorded.get(path) !== digest(found)) edited.push(path);
  }
  const digests = [...files.keys()].sort().map((path) => [path, digest(files.get(path)!)] as const);
  const manifest = `${JSON.stringify({ files: Object.fromEntries(digests) }, null, 2)}\n`;
  if (read(folder, MANIFEST) !== manifest) write.set(MANIFEST, manifest);
  const before = new Map([...recorded.keys()].map((path) => [path, read(folder, path) ?? '']));
  return { write, remove, edited, foreign, retargeted: retargetedIn(before, files) };
}

/**
 * Code that uses such a name would still compile, and write to the other resource. A path that has only
 * changed, with neither form under another name, is the same resource.
 */
function retargetedIn(
  ...versions: [ReadonlyMap<string, string>, ReadonlyMap<string, string>]
): string[] {
  const [before, after] = versions.map(
    (files) =>
      new Map(
        [...files].flatMap(([file, text]) => {
          const path = RESOURCE_PATH.exec(text)?.[1];
          return path === undefined ? [] : [[file, path] as const];
        }),
      ),
  ) as [Map<string, string>, Map<string, string>];
  const [old, present] = [new Set(before.values()), new Set(after.values())];
  return [...before].flatMap(([file, from]) => {
    const to = after.get(file) ?? from;
    return to !== from && (present.has(from) || old.has(to)) ? `${file} (${from} to ${to})` : [];
  });
}

/** Writes everything aside first, so that a full disk leaves the old output whole. */
export function apply(folder: string, changes: Changes, force: boolean): void {
  const { write, remove, edited, foreign, retargeted } = changes;
  if (foreign.length > 0) {
    throw new Refusal(
      `${folder}: restorm did not write ${listed(foreign)}, and will not overwrite it. Move it, or choose another --out.`,
    );
  }
  if (edited.length > 0 && !force) {
    throw new Refusal(
      `${folder}: ${listed(edited)} changed since it was generated. Move the edits to the config file or to custom/, or pass --force to lose them.`,
    );
  }
  if (retargeted.length > 0 && !force) {
    throw new Refusal(
      `${folder}: the name of ${listed(retargeted)} would pass to another resource, and code that uses it would write there. Keep each name with \`resources\` in the config file, or pass --force and update that code.`,
    );
  }
  if (write.size === 0 && remove.length === 0) return;
  mkdirSync(folder, { recursive: true });
  const staging = mkdtempSync(join(folder, '.restorm-'));
  try {
    const entries = [...write];
    entries.forEach(([, text], index) => writeFileSync(join(staging, String(index)), text));
    for (const each of foldersOf(folder, write.keys())) mkdirSync(each, { recursive: true });
    for (const path of remove) rmSync(join(folder, path));
    // The manifest is the last entry.
    entries.forEach(([path], index) => renameSync(join(staging, `${index}`), join(folder, path)));
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
  for (const each of foldersOf(folder, remove)) if (readdirSync(each).length === 0) rmdirSync(each);
}

/** The first few of some paths, for a message. */
export function listed(paths: readonly string[]): string {
  const more = paths.length > 5 ? ` and ${paths.length - 5} more` : '';
  return paths.slice(0, 5).join(', ') + more;
}

function foldersOf(folder: string, paths: Iterable<string>): Set<string> {
  return new Set([...paths].map((path) => dirname(join(folder, path))));
}

function readManifest(folder: string): Map<string, unknown> {
  let files: unknown;
  const text = read(folder, MANIFEST) ?? '{"files":{}}';
  try {
    files = objectOf(JSON.parse(text)).files;
  } catch {
    // Refused below.
  }
  if (isJson(files) && Object.keys(files).every((path) => OWN_PATH.test(path)))
    return new Map(Object.entries(files));
  throw new Refusal(
    `${join(folder, MANIFEST)}: it is damaged. Restore it, or delete it and the generated files.`,
  );
}

/** A file's text, with the line ends that it had before git may have changed them. */
function read(folder: string, path: string): string | undefined {
  const file = join(folder, path);
  const [parent, found] = [dirname(file), file].map((each) =>
    lstatSync(each, { throwIfNoEntry: false }),
  );
  if (path.includes('/') && parent?.isSymbolicLink())
    throw new Refusal(`${dirname(file)}: it is a link, which restorm will not write through.`);
  if (found && !found.isFile())
    throw new Refusal(`${file}: it is not a plain file, so restorm will not replace it.`);
  return found && readFileSync(file, 'utf8').replaceAll('\r\n', '\n');
}

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
