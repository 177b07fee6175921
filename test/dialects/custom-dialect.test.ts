import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';
import { transformSync } from '@swc/core';
import * as restorm from 'restorm';
import { root } from '../support/files';
import { connect, idsOf } from './fixtures';

/** Runs the code of the manual's page, which can reach nothing but the public exports. */
function dialectInManual(): restorm.Dialect {
  const page = readFileSync(join(root, 'docs/custom-dialects.md'), 'utf8');
  const source = [...page.matchAll(/^```ts\n([^]*?)^```/gm)].map(([, code]) => code).join('\n');
  const { code } = transformSync(source, {
    jsc: { target: 'es2022', parser: { syntax: 'typescript' } },
    module: { type: 'commonjs' },
  });
  const exported: { odata?: restorm.Dialect } = {};
  compileFunction(code, ['exports', 'require'])(exported, () => restorm);
  return exported.odata;
}

describe("the manual's OData dialect", () => {
  const odata = dialectInManual();

  it('queries, pages and includes', async () => {
    const { posts, lines } = await connect(odata, ({ query }) => ({
      json: {
        value: [{ Id: Number(query.get('$skip')) + 1, Author: { Id: 9, Name: 'Ann' } }],
        '@odata.count': 2,
      },
    }));
    const found = await posts.find({
      where: [{ title: "it's" }, { viewCount: restorm.Not(restorm.MoreThan(5)) }],
      order: { title: 'DESC' },
      relations: { author: true },
      pageSize: 1,
    });
    expect([idsOf(found), found[1].author.value.name]).toEqual([[1, 2], 'Ann']);
    expect(lines()[1]).toBe(
      "GET /BlogPosts?$count=true&$filter=(Title eq 'it''s' or not (ViewCount gt 5))" +
        '&$orderby=Title desc&$expand=Author&$skip=1&$top=1',
    );
  });

  it('writes, and reports a refusal under the property', async () => {
    const json = { error: { details: [{ target: 'ViewCount', message: 'is odd' }] } };
    const { posts, last } = await connect(odata, { status: 400, json });
    await expect(posts.save(posts.create({ id: 4, viewCount: 1 }))).rejects.toMatchObject({
      errors: { viewCount: ['is odd'] },
    });
    expect(last().json).toEqual({ Id: 4, ViewCount: 1 });
  });
});
