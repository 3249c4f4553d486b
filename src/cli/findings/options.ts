import type { Command } from 'commander';
import { repeatedOption } from '../options.js';

export interface SuppressionOptions {
  suppress?: string[];
  suppressions?: string[];
}

export function addSuppressionOptions(command: Command): Command {
  return command
    .addOption(
      repeatedOption('--suppress <pattern>', 'leave out what matches, as in class:Msxml2.*'),
    )
    .addOption(repeatedOption('--suppressions <file>', 'a file of such patterns, one a line'));
}
