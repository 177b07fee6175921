// Prints every file of a client.
import type { Model } from '../inference/model';
import { Layout, usedBy } from './layout';
import { printGroup } from './print-endpoints';
import { printEntity } from './print-entity';
import { printDeclaration } from './print-fields';
import { printIndex } from './print-index';
import { printReport } from './report';
import { HEADER, SourceFile, SUPPORT } from './source-file';
import { SUPPORT_SOURCE } from './support';

export interface PrintOptions {
  /** What an import of a generated file ends in. */
  readonly extension: string;
  /** The names of the files in custom/. */
  readonly custom: readonly string[];
  readonly include: readonly string[];
}

/** The text of each file, by its path in the output folder. */
export function printClient(model: Model, options: PrintOptions): Map<string, string> {
  const { conventions } = model;
  const layout = new Layout(model);
  const files = new Map<string, string>();
  const add = (path: string, print: (file: SourceFile) => string[]) => {
    const file = new SourceFile(path, layout, options.extension);
    files.set(`${path}.ts`, file.print(print(file)));
  };
  for (const each of model.entities)
    add(layout.pathOf(each), (file) => printEntity(file, each, conventions));
  for (const each of model.groups)
    add(layout.pathOf(each), (file) => printGroup(file, each, conventions));
  for (const each of layout.models) {
    const declarations = [...layout.localTo(each, usedBy(each)), each];
    add(layout.pathOf(each), (file) =>
      declarations.map((one) => printDeclaration(file, one, conventions)),
    );
  }
  add('index', (file) => printIndex(file, model, options.custom));
  files.set(`${SUPPORT}.ts`, `${HEADER}\n${SUPPORT_SOURCE}`);
  return files.set('README.md', printReport(model, options.include));
}
