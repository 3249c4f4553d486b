/** An around hook between its two halves, while the method runs. */
import { ComtraceError } from '../../errors.js';
import type { HookAction } from './actions.js';
import type { Call } from './call.js';

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value);
}

const ignore = () => {};

export class Around {
  readonly hook: HookAction;
  readonly call: Call;
  /** The hook has let the call go on, and waits for its return. */
  proceeded = false;

  #generator: Generator | undefined;
  #whole: PromiseLike<unknown> | undefined;
  #returned: Promise<void> | undefined;
  #resolve = ignore;
  #reject: (error: Error) => void = ignore;
  #endFirstHalf = ignore;

  constructor(hook: HookAction, call: Call) {
    this.hook = hook;
    this.call = call;
  }

  /** Like a before hook, it gives a promise if the first half is not over yet. */
  firstHalf(): unknown {
    const outcome = this.hook.run(this.call, () => this.#proceed());
    if (kindOf(outcome) === '[object AsyncGenerator]') {
      throw new TypeError('an around hook is an async function or a generator, not both');
    }
    if (kindOf(outcome) === '[object Generator]') {
      this.#generator = outcome as Generator;
      this.proceeded = !this.#generator.next().done;
      return undefined;
    }
    if (!isThenable(outcome)) return undefined;
    this.#whole = outcome;
    // The second half reports a failure.
    outcome.then(ignore, ignore);
    return this.proceeded ? undefined : outcome;
  }

  /** Settles when the hook proceeds or ends. */
  waitForFirstHalf(whole: PromiseLike<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#endFirstHalf = () => resolve(undefined);
      whole.then(resolve, reject);
    });
  }

  secondHalf(): unknown {
    if (this.#generator && !this.#generator.next().done) {
      throw new TypeError('an around hook yields once: a method cannot be called again');
    }
    this.#resolve();
    return this.#whole;
  }

  /** Lets the hook's `finally` blocks run. */
  cancel(): void {
    const error = new ComtraceError('ERR_CALL_ABANDONED', 'the hook will not see the call return');
    this.#proceed().catch(ignore);
    this.#reject(error);
    try {
      this.#generator?.throw(error);
    } catch {
      // It is only being told.
    }
  }

  #proceed(): Promise<void> {
    this.proceeded = true;
    this.#endFirstHalf();
    this.#returned ??= new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    return this.#returned;
  }
}
