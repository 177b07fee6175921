// The user's own files in custom/, which are read but never written.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Refusal } from './input';

/** The names of the TypeScript files in an output folder's custom/. */
export function customFiles(out: string): string[] {
  const folder = join(out, 'custom');
  if (!existsSync(folder) || !statSync(folder).isDirectory()) return [];
  return readdirSync(folder).filter(
    (name) => name.endsWith('.ts') && statSync(join(folder, name)).isFile(),
  );
}

/** Refuses a repository of the user's that the client would not use, as after its entity was renamed. */
export function checkCustom(
  out: string,
  generated: ReadonlyMap<string, string>,
  isPart: boolean,
): void {
  for (const name of customFiles(out)) {
    const path = join(out, 'custom', name);
    const text = readFileSync(path, 'utf8');
    const [, repository] =
      /^(?!\s*(?:\/\/|\* )).*?\bclass (\w+Repository) extends /m.exec(text) ?? [];
    if (!repository || !text.includes('../entities/')) continue;
    const declaration = `export class ${repository} extends `;
    const [home] = [...generated].find(([, source]) => source.includes(declaration)) ?? [];
    if (home === `entities/${name}`) continue;
    const imported = [...text.matchAll(/['"]\.\.\/(entities\/[\w-]+)/g)].map(([, each]) => each);
    // A further class of the user's own may build on a repository that exists.
    if (
      !home &&
      !generated.has(`entities/${name}`) &&
      imported.every((each) => generated.has(`${each}.ts`))
    )
      continue;
    if (!home && isPart)
      throw new Refusal(
        `--include gives no ${repository}, which ${path} builds on. Include that entity too, or if it has another name now, rename the file, its class and its import.`,
      );
    throw new Refusal(
      `${path}: the client would not use its ${repository}. ` +
        (home
          ? `Rename the file to ${home.split('/')[1]}.`
          : "No entity has that name now, so rename the file, its class and its import after the entity's."),
    );
  }
}
