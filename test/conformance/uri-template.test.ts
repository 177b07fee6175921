import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigurationError } from '../../src/errors';
import { UriTemplate } from '../../src/metadata/uri-template';

interface Group {
  variables: Record<string, unknown>;
  /** The template, with its expansion, the ones allowed, or `false` if it must fail. */
  testcases: [string, string | string[] | false][];
}

const folder = process.env.CONFORMANCE_DATA;
if (!folder) {
  throw new Error(
    'Set CONFORMANCE_DATA to a folder that holds uri-templates/uritemplate-test as uritemplate-test.',
  );
}

const cases = ['spec-examples', 'spec-examples-by-section', 'extended-tests', 'negative-tests']
  .map((name) => readFileSync(join(folder, 'uritemplate-test', `${name}.json`), 'utf8'))
  .flatMap((text) => Object.values<Group>(JSON.parse(text)))
  .flatMap(({ variables, testcases }) =>
    testcases.map(([template, expected]) => ({ template, expected, variables })),
  );
const positive = cases.filter(({ expected }) => expected !== false);
const negative = cases.filter(({ expected }) => expected === false);

describe('the RFC 6570 test suite', () => {
  it('is all there', () => {
    expect([positive.length, negative.length]).toEqual([234, 36]);
  });

  it.each(positive)('expands $template', ({ template, expected, variables }) => {
    expect([expected].flat()).toContain(UriTemplate.parse(template).expand(variables));
  });

  it.each(negative)('refuses $template', ({ template, variables }) => {
    expect(() => UriTemplate.parse(template).expand(variables)).toThrow(ConfigurationError);
  });
});
