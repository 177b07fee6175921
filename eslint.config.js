const { FlatCompat } = require('@eslint/eslintrc');
const recommendedConfig = require('@eslint/js').configs.recommended;

module.exports = new FlatCompat({ baseDirectory: __dirname, recommendedConfig }).config(
  require('./.eslintrc.json'),
);
