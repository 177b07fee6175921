// json-server 0.17 in memory. It checks nothing itself, so a middleware refuses with RFC 9457.
const jsonServer = require('json-server');
const host = require('./host.cjs');

function refuseNegativeViews(request, response, next) {
  if (!(request.body?.viewCount < 0)) return next();
  response
    .status(422)
    .type('application/problem+json')
    .json({
      title: 'The post is not valid',
      errors: [{ pointer: '#/viewCount', detail: 'must not be negative' }],
    });
}

host((seed) =>
  jsonServer.create().use(jsonServer.bodyParser, refuseNegativeViews, jsonServer.router(seed)),
);
