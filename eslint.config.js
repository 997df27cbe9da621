const js = require('@eslint/js');
const globals = require('globals');
const ts = require('typescript-eslint');

// A folder of lib/ imports only from those before it. See docs/architecture.md.
const LAYERS = `util api decorators values model policy graph dialects input transaction load plan result validation
  events write trees engine bulk methods unit-of-work`.split(/\s+/);

const oneWayImports = LAYERS.map((layer, index) => {
  const regex = `^\\.\\.(?!/(${LAYERS.slice(0, index).join('|')})/)`;
  const message = `lib/${layer} may import only from the folders before it in LAYERS.`;
  return {
    files: [`lib/${layer}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
  };
});

module.exports = ts.config(
  { ignores: ['dist', 'coverage', '**/scratch'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { curly: ['error', 'multi-line'] } },
  { files: ['**/*.js'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['lib/**/*.ts'],
    languageOptions: { parserOptions: { project: './tsconfig.build.json' } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/consistent-type-imports': 'error',
    },
  },
  ...oneWayImports,
  { files: ['spec/**', 'fixtures/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
);
