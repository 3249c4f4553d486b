import type { EndEvent, TraceEvent } from '../trace/events.js';

/** How completely a trace shows one process. */
export interface ProcessCoverage {
  program: string;
  attached: boolean;
  filtered: boolean;
  stacks: boolean;
  /** Records were dropped or damaged. */
  lost: boolean;
  end?: EndEvent['reason'];
}

const GAP_WARNINGS = /^TRACE_(?:CUT|DAMAGED)$/;

export class Coverage {
  readonly #processes = new Map<number, ProcessCoverage>();

  add(event: TraceEvent): void {
    switch (event.type) {
      case 'start': {
        const { program, attached, filtered, stacks } = event;
        this.#processes.set(event.pid, { program, attached, filtered, stacks, lost: false });
        break;
      }
      case 'lost':
        this.of(event.pid).lost = true;
        break;
      case 'warning':
        if (!GAP_WARNINGS.test(event.code)) break;
        for (const process of this.#processes.values()) process.lost ||= process.end === undefined;
        break;
      case 'end':
        this.of(event.pid).end = event.reason;
        break;
    }
  }

  /** A process whose start was missed counts as attached to. */
  of(pid: number): ProcessCoverage {
    let process = this.#processes.get(pid);
    if (!process) {
      process = { program: '', attached: true, filtered: false, stacks: false, lost: false };
      this.#processes.set(pid, process);
    }
    return process;
  }

  some(test: (process: ProcessCoverage) => boolean): boolean {
    return [...this.#processes.values()].some(test);
  }
}
