import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const folder = join(__dirname, '../interop/recipes');
const page = readFileSync(join(__dirname, '../../docs/recipes.md'), 'utf8');

it.each(readdirSync(folder))('docs/recipes.md shows %s as the interop suite runs it', (file) => {
  const code = readFileSync(join(folder, file), 'utf8').replace(/^(import [^;]*;\n+)+/, '');
  expect(page).toContain(`\`\`\`ts\n${code}\`\`\``);
});
