import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const timeout = 120_000 * Number(process.env.COMTRACE_TEST_SLOWNESS ?? 1);

export default defineConfig({
  resolve: { alias: { comtrace: fileURLToPath(new URL('src/index.ts', import.meta.url)) } },
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    testTimeout: timeout,
    hookTimeout: timeout,
    maxWorkers: 2,
  },
});
