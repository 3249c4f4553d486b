import type { Command } from 'commander';
import { ExitStatus } from '../exit-status.js';
import { addSuppressionOptions, type SuppressionOptions } from '../findings/options.js';
import { examples, type Format, formatOption } from '../options.js';
import { stdout, tell } from '../terminal.js';

interface CheckOptions extends SuppressionOptions {
  format: Format;
  stacks?: boolean;
}

async function check(file: string, options: CheckOptions): Promise<void> {
  const { checkRules } = await import('../../analysis/library.js');
  const { checkLines } = await import('../findings/check-text.js');
  const { suppressionsOf, withTrace } = await import('../findings/input.js');
  const suppress = suppressionsOf(options);
  const report = await withTrace(file, (trace) => checkRules(trace, { suppress }));
  if (report.findings.length > 0) process.exitCode = ExitStatus.findings;
  for (const reason of new Set(report.unchecked.map((gap) => gap.reason))) {
    const rules = report.unchecked.filter((gap) => gap.reason === reason).map(({ rule }) => rule);
    tell('warning', 'RULES_UNCHECKED', `not fully checked: ${rules.join(', ')}: ${reason}`);
  }
  if (options.format === 'json') for (const finding of report.findings) stdout.json(finding);
  else for (const line of checkLines(report, !!options.stacks, stdout.colors)) stdout.line(line);
}

export function register(program: Command): void {
  const command = program
    .command('check')
    .description("list the calls in a saved trace that break COM's rules")
    .argument('<file>', 'a trace saved with -o; with --stacks, it gives lines')
    .addOption(formatOption())
    .option('--stacks', 'print the whole stack of each finding');
  addSuppressionOptions(command)
    .addHelpText(
      'after',
      examples(
        ['comtrace check app.comtrace', 'exits with 1 if a rule is broken'],
        ['comtrace check app.comtrace --suppress rule:wrong-thread', 'all rules but one'],
      ),
    )
    .action(check);
}
