import fc from 'fast-check';
import { ConfigurationError, MissingParameterError } from 'restorm';
import { UriTemplate } from '../../src/metadata/uri-template';

const expand = (text: string, values = {}) => UriTemplate.parse(text).expand(values);
const path = (text: string, values = {}) => UriTemplate.parse(text).expandPath(values, 'Comment');

describe('parsing a URI template', () => {
  it.each([
    ['/posts/:postId/comments/:id', '/posts/{postId}/comments/{id}'],
    [':id', '{id}'],
    ['/posts/:id.json', '/posts/{id}.json'],
    ['/posts/:id.:format', '/posts/{id}.{format}'],
    ['/posts/:id:publish', '/posts/{id}:publish'],
    ['/posts{?page}/:id', '/posts{?page}/{id}'],
    ['http://127.0.0.1:8080/posts/:id', 'http://127.0.0.1:8080/posts/{id}'],
  ])('rewrites %s with braces', (text, normalised) => {
    expect(UriTemplate.parse(text).text).toBe(normalised);
  });

  it.each(['/things/{id}:publish', '/things:search', 'http://[::1]:80/a', '/{id:3}', '/a?to=/:b'])(
    'leaves the colon in %s alone',
    (text) => expect(UriTemplate.parse(text).text).toBe(text),
  );

  it('lists variables in order, and requires those outside the query and fragment', () => {
    const template = UriTemplate.parse('/{a}{/b,a}{.c}{?d,e}{&f}{#g}');
    expect(template.variables).toEqual(['a', 'b', 'c', 'd', 'e', 'f', 'g']);
    expect(template.required).toEqual(['a', 'b', 'c']);
  });

  it.each(['/{id', '/id}', '/{}', '/{post-id}', '/{{id}}', '/{id:0}', '/{!id}', '/\ud800'])(
    'refuses %j',
    (text) => expect(() => UriTemplate.parse(text)).toThrow(ConfigurationError),
  );

  it('keeps credentials out of its messages', () => {
    expect(() => expand('http://me:secret@127.0.0.1/{a b}?key=secret')).toThrow(
      '"http://127.0.0.1/{a b}?…"',
    );
  });

  it('remembers recent templates, but not all', () => {
    const first = UriTemplate.parse('/first/{id}');
    expect(UriTemplate.parse('/first/{id}')).toBe(first);
    for (let n = 0; n < 2000; n++) UriTemplate.parse(`/${n}`);
    expect(UriTemplate.parse('/first/{id}')).not.toBe(first);
  });
});

describe('expanding a URI template', () => {
  it.each([
    ['{a,none,b}', '1,x%20y'],
    ['{/list*}{?map*}', '/p/q?k=v%26'],
    ['{;list}{.b:1}', ';list=p,q.x'],
    ['{?none,a}{&empty}', '?a=1&empty='],
    ['{big}/{when}', '9007199254740993/2024-03-01T00%3A00%3A00.000Z'],
    ['{+url}', '/caf%C3%A9/%22%C3%A9%22%25%5C'],
    ['/café {?constructor}', '/caf%C3%A9%20'],
  ])('turns %s into %s', (text, url) => {
    const values = {
      ...{ a: 1, b: 'x y', empty: '', list: ['p', 'q'], map: { k: 'v&' } },
      ...{ big: 9007199254740993n, when: new Date('2024-03-01'), url: '/caf%C3%A9/"é"%\\' },
    };
    expect(expand(text, values)).toBe(url);
  });
});

describe('expanding the path of a request', () => {
  it.each([
    [0, '0'],
    [false, 'false'],
    ['a/b', 'a%2Fb'],
    ['a?b', 'a%3Fb'],
    ['u:1', 'u%3A1'],
    ['%2F', '%252F'],
    ['%2e%2e', '%252e%252e'],
    ['...', '...'],
    ['../x', '..%2Fx'],
    [[1, 'a,b'], '1,a%2Cb'],
    [{ toJSON: () => '65f0' }, '65f0'],
  ])('writes the id %j as %s', (id, segment) => {
    expect(path('/posts/{id}', { id })).toBe(`/posts/${segment}`);
  });

  it.each(
    [undefined, null, '', NaN, 2 ** 53, {}, [], [1, null], new Date(NaN), '\ud800', '.', '..'].map(
      (id) => [id],
    ),
  )('refuses %p, naming the subject and the variable', (postId) => {
    const attempt = () => path('/posts/:postId/comments', { postId });
    expect(attempt).toThrow(MissingParameterError);
    expect(attempt).toThrow(/^Comment needs "postId" for the path \/posts\/\{postId\}\/comments/);
  });

  it.each([
    ['/a/{x}{y}', { x: '.', y: '.' }],
    ['/a/.{x}', { x: '.' }],
    ['/a{/x*}', { x: ['b', '..'] }],
    ['/a/{+x}', { x: 'b/../c' }],
    ['/a/{+x}', { x: '%2E%2e' }],
    ['/a/{x}{?y}', { x: '..', y: 1 }],
  ])('refuses a dot segment that %s makes of %j', (text, values) => {
    expect(() => path(text, values)).toThrow('leads to another path');
  });

  it('allows dots in the query, and a dot segment that the template spells out', () => {
    expect(path('../{id}?to={+to}', { id: 'a.b', to: '/../' })).toBe('../a.b?to=/../');
  });

  it('leaves out an absent query variable, but not an empty list', () => {
    expect(path('/posts{?page,ids}', { ids: [] })).toBe('/posts?ids=');
  });

  it('carries any text through a URL parser as one segment', () => {
    const ids = fc.string({ unit: 'binary', minLength: 1 }).filter((id) => !/^\.\.?$/.test(id));
    fc.assert(
      fc.property(ids, (id) => {
        const { pathname } = new URL(path('/a/{id}/b', { id }), 'http://127.0.0.1');
        expect(pathname.split('/').map(decodeURIComponent)).toEqual(['', 'a', id, 'b']);
      }),
      { seed: 1 },
    );
  });
});
