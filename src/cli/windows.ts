/**
 * Away from Windows, runs the whole command again under Wine and takes its status.
 * An action that needs Windows begins with `if (await ranUnderWine()) return;`.
 */
export async function ranUnderWine(): Promise<boolean> {
  if (process.platform === 'win32') return false;
  const { runUnderWine } = await import('./wine/run.js');
  process.exitCode = await runUnderWine(process.argv.slice(2));
  return true;
}
