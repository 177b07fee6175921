import { In } from '../../src';
import { filesIn, generate, load } from '../support/generated';
import { serve } from '../support/loopback';
import { crud, document, id, integer, list, object, query, ref, text } from './documents';

const Thing = object({ id, name: text, code: text, rank: integer });
const joined = (name: string, more = {}) => ({
  ...query(name, list(text)),
  explode: false,
  ...more,
});

async function filtering(paths: Record<string, unknown>) {
  const server = await serve(() => ({ json: [] }));
  const folder = await generate(document(paths, { Thing }));
  const { things } = load(folder).createClient({ baseUrl: server.url });
  const sent = async (where: object) => {
    await things.find({ where });
    return [...server.requests.at(-1)!.query].map((pair) => pair.join('=')).join('&');
  };
  return { sent, readme: filesIn(folder)['README.md'] };
}

it('writes each list of values in its own spelling and format', async () => {
  const pipes = joined('code_in', { style: 'pipeDelimited' });
  const parameters = [query('name', list(text)), joined('id__in'), pipes];
  const { sent } = await filtering(crud('/things', 'Thing', parameters));
  expect(await sent({ id: In([1, 2]) })).toBe('id__in=1,2');
  expect(await sent({ name: In(['a', 'b']) })).toBe('name=a&name=b');
  expect(await sent({ code: In(['a,b', 'c']) })).toBe('code_in=a,b|c');
  await expect(sent({ code: In(['a|b', 'c']) })).rejects.toThrow('cannot express');
});

it('keeps a joined list beside a repeated one that is no filter', async () => {
  const parameters = [query('expand', list(text)), joined('id__in')];
  const { sent } = await filtering(crud('/things', 'Thing', parameters));
  expect(await sent({ id: In([1, 2]) })).toBe('id__in=1,2');
});

it("keeps Django's __in beside a repeated list", async () => {
  const page = object({ next: text, previous: text, results: list(ref('Thing')) });
  const paths = crud('/things', 'Thing', [query('name', list(text)), joined('id__in')], page);
  const { sent } = await filtering(
    Object.fromEntries(Object.entries(paths).map(([path, item]) => [`${path}/`, item])),
  );
  expect(await sent({ id: In([1, 2]) })).toBe('id__in=1,2');
});

it('says why a parameter that looks like a filter is none', async () => {
  const parameters = [query('id_gte', integer), query('rank__gte', integer), query('code__gte')];
  const { sent, readme } = await filtering(crud('/things', 'Thing', parameters));
  expect(readme).toContain('"id_gte" goes in `params`');
  await expect(sent({ id: 1, name: 'a' })).rejects.toThrow('give it in `params`');
});
