import { UsageError } from '../../errors.js';
import { type Action, makeDelay, makeFailure, makeHook } from './actions.js';
import type {
  AroundHook,
  FailOptions,
  Hook,
  HookHandle,
  HookOptions,
  HresultLike,
  MethodTypesOf,
  RuleOptions,
} from './types.js';

const MAX_HOOKS = 4096;

/** The hooks and rules of one tracer, in the order added. */
export class HookSet {
  readonly #actions = new Map<number, Action>();
  readonly #closers = new Set<() => void>();
  readonly #plansChanged: () => Promise<void> | void;
  #lastId = 0;

  constructor(plansChanged: () => Promise<void> | void) {
    this.#plansChanged = plansChanged;
  }

  /** Runs a hook before each matching call. It can change the arguments, or answer the call. */
  readonly before = <Pattern extends string>(
    pattern: Pattern,
    hook: Hook<MethodTypesOf<Pattern>>,
    options: HookOptions = {},
  ): HookHandle => this.#add(makeHook(++this.#lastId, 'before', pattern, hook, options));

  /** Runs a hook after each matching call. It can change the out values and the result. */
  readonly after = <Pattern extends string>(
    pattern: Pattern,
    hook: Hook<MethodTypesOf<Pattern>>,
    options: HookOptions = {},
  ): HookHandle => this.#add(makeHook(++this.#lastId, 'after', pattern, hook, options));

  /** Runs a hook on both sides of each matching call. */
  readonly around = <Pattern extends string>(
    pattern: Pattern,
    hook: AroundHook<MethodTypesOf<Pattern>>,
    options: HookOptions = {},
  ): HookHandle => this.#add(makeHook(++this.#lastId, 'around', pattern, hook, options));

  /** Fails matching calls inside the target, with no round trip. */
  readonly fail = (pattern: string, hresult: HresultLike, options: FailOptions = {}): HookHandle =>
    this.#add(makeFailure(++this.#lastId, pattern, hresult, options));

  /** Delays matching calls inside the target, with no round trip. */
  readonly delay = (pattern: string, milliseconds: number, options: RuleOptions = {}): HookHandle =>
    this.#add(makeDelay(++this.#lastId, pattern, milliseconds, options));

  actions(): Iterable<Action> {
    return this.#actions.values();
  }

  /** Undefined once it has been removed. */
  find(id: number): Action | undefined {
    return this.#actions.get(id);
  }

  /** Gives the function that takes the listener off again. */
  onClose(listener: () => void): () => void {
    this.#closers.add(listener);
    return () => this.#closers.delete(listener);
  }

  /** Stops waiting for hooks, and ends the around hooks whose calls will never return. */
  close(): void {
    for (const listener of [...this.#closers]) listener();
  }

  #add(action: Action): HookHandle {
    if (this.#actions.size >= MAX_HOOKS) {
      throw new UsageError('ERR_TOO_MANY_HOOKS', `a tracer takes ${MAX_HOOKS} hooks and rules`);
    }
    this.#actions.set(action.id, action);
    const remove = () => {
      if (this.#actions.delete(action.id)) void this.#plansChanged();
    };
    return { ready: Promise.resolve(this.#plansChanged()), remove, [Symbol.dispose]: remove };
  }
}
