// Joins the compiled files of the main entry point into one, since finding and opening hundreds of
// files is most of what they cost at start-up. Each keeps its own scope and its code, and leaves a
// stub behind, through which the other entry points reach the same one copy.
const { existsSync, readFileSync, writeFileSync } = require('node:fs');
const { join, posix } = require('node:path');

const RELATIVE_REQUIRE = /\brequire\("(\.[^"]*)"\)/g;

const LOADER = `
const __loaded = new Map();
function __load(name) {
  let exports = __loaded.get(name);
  if (!exports) {
    __loaded.set(name, (exports = {}));
    __files[name].call(exports, exports);
  }
  return exports;
}
module.exports = __load;
`;

/** Writes `core.js` into the folder of a build. */
function joinCore(dist) {
  const read = (name) => readFileSync(join(dist, `${name}.js`), 'utf8');
  const names = new Set(['index']);
  const parts = [];
  for (const name of names) {
    const code = read(name).replace(RELATIVE_REQUIRE, (_, path) => {
      const stem = posix.join(posix.dirname(name), path).replace(/\.js$/, '');
      const target = existsSync(join(dist, `${stem}.js`)) ? stem : posix.join(stem, 'index');
      names.add(target);
      return `__load("${target}")`;
    });
    if (/\b(__dirname|__filename|module\.exports)\b/.test(code))
      throw new Error(`${name} depends on being a file of its own.`);
    // The parentheses have V8 compile the function at once, rather than scan it twice.
    parts.push(`"${name}": (function (exports) {\n${code}}),\n`);
  }
  const core = `"use strict";\nconst __files = {\n${parts.join('')}};${LOADER}`;
  // One character beyond Latin-1 would double the size of the whole text in memory.
  const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  writeFileSync(join(dist, 'core.js'), core.replace(/[\x80-\uffff]/g, escape));

  const load = require(join(dist, 'core.js'));
  load('index');
  for (const name of names) {
    const path = posix.relative(posix.dirname(name), 'core.js').replace(/^(?!\.)/, './');
    // `import` finds the names of a CommonJS module in its text.
    const exported = ['__esModule', ...Object.keys(load(name))].map((each) => `exports.${each} = `);
    writeFileSync(
      join(dist, `${name}.js`),
      `"use strict";\nconst load = require("${path}");\nmodule.exports = load("${name}");\n` +
        `0 && (${exported.join('')}0);\n`,
    );
  }
}

module.exports = { joinCore };
