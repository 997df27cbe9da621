const js = require('@eslint/js');
const globals = require('globals');
const ts = require('typescript-eslint');

// A folder of lib/ imports only from those before it, types apart. See docs/architecture.md.
const LAYERS = ['util', 'api', 'values', 'metadata', 'database', 'relations', 'pipeline', 'bulk', 'methods'];

const oneWayImports = LAYERS.map((layer, index) => {
  const regex = `^(\\.\\./)+(${[...LAYERS.slice(index + 1), 'nestjs', 'index'].join('|')})(/|$)`;
  const message = `lib/${layer} may import only from the folders before it in LAYERS.`;
  return {
    files: [`lib/${layer}/**`],
    rules: {
      '@typescript-eslint/no-restricted-imports': ['error', { patterns: [{ regex, message, allowTypeImports: true }] }],
    },
  };
});

module.exports = ts.config(
  { ignores: ['dist', 'coverage', 'bench/baseline', '**/scratch'] },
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
      '@typescript-eslint/only-throw-error': 'error',
      '@typescript-eslint/consistent-type-imports': ['error', { fixStyle: 'inline-type-imports' }],
      '@typescript-eslint/no-import-type-side-effects': 'error',
    },
  },
  ...oneWayImports,
  { files: ['spec/**', 'fixtures/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
);
