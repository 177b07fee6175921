// SAP CAP on an SQLite database in memory, serving the two OData services of service.cds.
const { join } = require('node:path');
const host = require('../host.cjs');

// The launcher reads the port from the output, so CAP's own lines go elsewhere.
console.info = console.error;
const cds = require('@sap/cds');
const express = require('express');

host(async ({ authors, posts, comments }) => {
  cds.root = __dirname;
  cds.env.requires.auth = { kind: 'dummy' };
  // sql.js needs no native build, so the packages install without running a script.
  cds.env.requires.db = {
    kind: 'sqlite',
    impl: '@cap-js/sqlite',
    driver: 'sql.js',
    credentials: { url: ':memory:' },
  };
  const model = await cds.load(join(__dirname, 'service.cds'));
  cds.model = cds.compile.for.nodejs(model);
  const db = await cds.connect.to('db');
  await cds.deploy(model).to(db);

  const insert = (entity, rows) => db.run(cds.ql.INSERT.into(entity).entries(rows));
  const inCapNames = (row) =>
    Object.fromEntries(
      Object.entries(row).map(([key, value]) => [
        key.replace(/^id$/, 'ID').replace(/Id$/, '_ID'),
        value,
      ]),
    );
  for (const [name, rows] of Object.entries({ authors, posts, comments }))
    await insert(`Blog.${name}`, rows.map(inCapNames));
  await insert('Shop.Genres', [{ code: 'sf', name: 'Science fiction' }]);
  await insert('Shop.Books', [
    { ID: 1, title: 'One', price: 9.5, released: '2020-01-02', genre_code: 'sf' },
    { ID: 2, title: 'Two', price: 20.25, released: '2022-03-04' },
  ]);
  await insert(
    'Shop.Chapters',
    [1, 2].flatMap((book) =>
      [1, 2].map((number) => ({ book_ID: book, number, title: `Chapter ${book}.${number}` })),
    ),
  );

  const app = express();
  const { Blog } = await cds.serve('all').from(model).in(app);
  // CAP generates UUIDs, and leaves integer keys to the application.
  let lastId = posts.length;
  Blog.before('CREATE', '*', ({ data }) => void (data.ID ??= ++lastId));
  return app;
});
