import fc from 'fast-check';
import { join } from 'node:path';
import { ref, tracker } from '../generator/documents';
import { load, restorm, scratch } from '../support/generated';

type Tree = Record<string, unknown>;

function placesIn(value: unknown, path: string[] = []): string[][] {
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, each]) => [
    [...path, key],
    ...placesIn(each, [...path, key]),
  ]);
}

const junk = fc.constantFrom<unknown>(
  ...[undefined, null, true, 0, -1.5, '', 'id', '__proto__', 'constructor', [], [null], {}],
  ...[{ type: 'array' }, { type: ['object', 'string'] }, { enum: [1, 'a', null] }, { oneOf: [] }],
  ...[{ type: 'string', writeOnly: true }, { type: 'integer', readOnly: true }, { type: 'null' }],
  ...[ref('Issue'), ref('User'), { items: ref('User') }, { allOf: [ref('Place'), ref('State')] }],
);
const damage = fc.array(fc.tuple(fc.constantFrom(...placesIn(tracker)), junk), {
  minLength: 1,
  maxLength: 12,
});

it(
  'makes a client that loads of a damaged document, or refuses it, and never crashes',
  () =>
    fc.assert(
      fc.asyncProperty(damage, async (edits) => {
        const document = JSON.parse(JSON.stringify(tracker));
        for (const [path, value] of edits) {
          const holder = path.slice(0, -1).reduce((at, key) => at?.[key], document);
          if (typeof holder === 'object' && holder)
            (holder as Tree)[path.at(-1)!] = structuredClone(value);
        }
        const folder = scratch({ 'api.json': document });
        const { code } = await restorm(
          'generate',
          join(folder, 'api.json'),
          '-o',
          join(folder, 'out'),
        );
        if (code === 0) load(join(folder, 'out')).createClient({ baseUrl: 'http://127.0.0.1' });
        else expect(code).toBe(2);
      }),
      { seed: 1, numRuns: 40 },
    ),
  120_000,
);
