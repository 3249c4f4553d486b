/** The options with which `show` and `stats` choose among a saved trace's calls. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Selection } from '../../trace/selection.js';
import { repeatedOption } from '../options.js';

export interface SelectionOptions {
  include?: string[];
  exclude?: string[];
  failed?: boolean;
  thread?: number[];
  object?: number[];
}

function idsOption(flags: string, description: string): Option {
  return new Option(flags, description).argParser((text, earlier: number[] | undefined) => {
    const ids = text.split(',').map((id) => /^\s*#?(\d{1,15})\s*$/.exec(id)?.[1]);
    if (ids.includes(undefined)) throw new InvalidArgumentError('Give an id such as 3, or 3,7.');
    return [...(earlier ?? []), ...ids.map(Number)];
  });
}

export function addSelectionOptions(command: Command): Command {
  return command
    .addOption(
      repeatedOption('--include <pattern>', 'only calls that match, such as IStream::Write'),
    )
    .addOption(repeatedOption('--exclude <pattern>', 'leave out calls that match'))
    .option('--failed', 'only calls that fail')
    .addOption(idsOption('--thread <id>', 'only calls made on this thread'))
    .addOption(idsOption('--object <id>', 'only calls on this object'));
}

export function selectionOf(options: SelectionOptions): Selection {
  const { include, exclude, failed, thread, object } = options;
  return { include, exclude, failed, threads: thread, objects: object };
}
