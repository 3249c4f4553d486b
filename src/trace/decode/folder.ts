/** Passes on the program's own calls, and those of the rest that explain a failure. */
import { EnterFlag, LeaveFlag } from '../../generated/protocol/records.js';
import { DeclaredTypes } from '../brief/declared-types.js';
import { Judge, plainName, type Verdict } from '../brief/judge.js';
import { isPlumbingInterface, type Role } from '../brief/roles.js';
import {
  isDelegated,
  mayDelegate,
  type Naming,
  TypeNames,
  tellsType,
} from '../brief/type-names.js';
import type { Values } from '../model/events.js';
import { isAttempt, mayBeRetried, retries } from './attempts.js';
import { argumentsOf, firstArgument } from './call-arguments.js';
import type { CallRecord } from './call-record.js';
import { FoldedObjects } from './folded-objects.js';
import type { Site } from './site.js';
import type { Call, OtherEvent, Visitor } from './visitor.js';

/** Of the failures inside one call, the latest that are kept. */
const MAX_CAUSES = 8;

interface Frame {
  readonly call: Call;
  readonly verdict: Verdict;
  readonly outer: Frame | undefined;
  /** The nearest call around it that has been passed on. */
  readonly parent: Frame | undefined;
  /** The attempt that it is inside, which has no call around it. */
  readonly attempt: Frame | undefined;
  /** Its enter, for as long as that has not been passed on. */
  held: CallRecord | undefined;
  /** The folded failures inside it since the last call that was shown. */
  causes: Cause[] | undefined;
}

interface Cause {
  frame: Frame;
  leave: CallRecord;
  /** It names what was missing, so it says more than the failure around it, whatever its code. */
  names: boolean;
}

function copy(record: CallRecord): CallRecord {
  return { ...record };
}

function objectsOf({ flags, objects }: CallRecord): readonly number[] {
  return (flags !== 0 && objects) || [];
}

/** With values left out of the trace, a probe cannot be told from a query that mattered. */
function isProbe({ call, held }: Frame): boolean {
  const asked = held && firstArgument(call, held);
  return typeof asked !== 'string' || isPlumbingInterface(asked);
}

/** Whether the program is the one to be told of this call's failure. */
function failureIsOwn(frame: Frame): boolean {
  const { role, deliberate, caller } = frame.verdict;
  if (!deliberate) return false;
  // A script cannot ask for an interface: its engine does.
  if (role === 'query') return caller === 'program' && !isProbe(frame);
  return role === 'lookup' || role === 'preparation';
}

/** Its HRESULT, and that of its EXCEPINFO. */
function codesOf({ site }: Call, leave: CallRecord): number[] {
  const error =
    leave.flags & LeaveFlag.Error
      ? site.values.error(leave.bytes, leave.errorStart, leave.errorEnd)
      : undefined;
  return [leave.result, Number(error?.hresult?.value) | 0];
}

/** Those of a failed call's causes that say more than it does. */
function tellingCauses({ call, causes, verdict }: Frame, leave: CallRecord): Cause[] {
  // A query that is passed on is still the one query.
  if (!causes || verdict.role === 'query') return [];
  const last = causes.findLast(({ names }) => !names);
  const differs = last && !codesOf(call, leave).includes(last.leave.result);
  return causes.filter((cause) => cause.names || (cause === last && differs));
}

function asCause(frame: Frame, leave: CallRecord): Cause[] {
  const { role, repeats } = frame.verdict;
  if (repeats || role === 'plumbing' || role === 'counting') return [];
  if (role === 'query' && isProbe(frame)) return [];
  const gets = (each: Role | undefined) => each === 'creation' || each === 'preparation';
  const names = role === 'query' || (gets(role) && !gets(frame.outer?.verdict.role));
  return [{ frame, leave: copy(leave), names }];
}

export class Folder implements Visitor {
  /** Passes on only the calls that fail, each once it has ended. */
  failedOnly = false;
  readonly #next: Visitor;
  readonly #judge = new Judge();
  readonly #types = new TypeNames();
  readonly #declared = new DeclaredTypes();
  readonly #objects: FoldedObjects;
  readonly #frames = new Map<number, Frame>();
  /** By site. */
  readonly #roles: Role[] = [];
  /** By process. */
  readonly #counts = new Map<number, { seen: number; shown: number }>();
  /** A failed attempt, until the next call shows whether it was the program's. */
  #attempt: { frame: Frame; leave: CallRecord; causes: Cause[] } | undefined;

  constructor(next: Visitor) {
    this.#next = next;
    this.#objects = new FoldedObjects(next);
  }

  enter(call: Call, record: CallRecord): void {
    const outer = call.outer && this.#frames.get(call.outer.id);
    const verdict = this.#verdictOn(call, record, outer);
    const parent = outer?.held ? outer.parent : outer;
    verdict.attempt &&= verdict.own && isAttempt(call, record, this.#objects.typeOf(call.object));
    const frame: Frame = {
      call,
      verdict,
      outer,
      parent,
      attempt: outer?.verdict.attempt ? outer : outer?.attempt,
      held: undefined,
      causes: undefined,
    };
    this.#frames.set(call.id, frame);
    this.#countOf(call.site.pid).seen++;
    if (record.flags & EnterFlag.Changed) verdict.own = true;
    if (verdict.role === 'operation' && verdict.callee.scripted)
      this.#name([call.object, 'script'], call, call.time);
    if (verdict.own && outer) outer.causes = undefined;
    if (verdict.own && this.#attempt) this.#settleAttempt(frame, record);
    if (verdict.own && !verdict.attempt && !this.failedOnly) this.#pass(frame, record);
    else {
      frame.held = copy(record);
      call.hidden = true;
    }
    if (isDelegated(call.site) && outer && mayDelegate(outer.call.site)) {
      this.#name(this.#types.describe(outer.call.object, call.object), call, call.time);
    }
  }

  leave(call: Call, record: CallRecord): void {
    const frame = this.#close(call, objectsOf(record));
    if (!frame) return;
    const { verdict, outer } = frame;
    const failed = call.site.failed(record);
    if (!failed) this.#learnType(frame, record);
    if (verdict.repeats?.call.proxy) this.#nameRequest(frame, verdict.repeats, record.time);

    const marked = record.flags & (LeaveFlag.Changed | LeaveFlag.Skipped);
    const wanted = verdict.own || marked || (failed && failureIsOwn(frame));
    const causes = failed ? tellingCauses(frame, record) : [];
    if (failed && verdict.attempt && frame.held && !marked && mayBeRetried(call, record)) {
      this.#settleAttempt();
      this.#attempt = { frame, leave: copy(record), causes };
    } else if (wanted && (failed || !this.failedOnly)) {
      if (frame.held) this.#pass(frame, frame.held);
      for (const cause of causes) this.#passCause(cause, frame);
      this.#passLeave(call, record);
    } else if (failed && outer) {
      const all = [...(outer.causes ?? []), ...causes, ...asCause(frame, record)];
      outer.causes = all.slice(-MAX_CAUSES);
    }
  }

  /** A crash or a hang in a Release is explained by nothing but that Release. */
  abandon(call: Call, time: number, endedWell = false): void {
    const frame = this.#close(call);
    if (!frame || this.failedOnly) return;
    const { deliberate, role, callee } = frame.verdict;
    const runsScript = role === 'preparation' && callee.side === 'script';
    // An exit cuts off COM's own threads wherever they are.
    if (frame.held && endedWell && !frame.verdict.own) return;
    if (frame.held && (!deliberate || role === 'plumbing' || runsScript)) return;
    if (frame.held) this.#pass(frame, frame.held);
    this.#next.abandon(call, time);
  }

  other(event: OtherEvent, during?: Call): void {
    if (event.type === 'wait') {
      this.#next.other(event, during);
      return;
    }
    if (event.type === 'start') Object.assign(event, { filtered: true, brief: true });
    else if (event.type === 'destroy') this.#types.forget(event.object);
    else if (event.type === 'end') {
      this.#settleAttempt();
      const { seen, shown } = this.#countOf(event.pid);
      // The agent's count of all calls, if it did some of the folding.
      event.folded = Math.max(0, (event.folded ?? seen) - shown);
    }
    this.#judge.add(event);
    this.#declared.add(event);
    if (!this.#objects.admit(event)) return;
    const frame = during && this.#frames.get(during.id);
    const shown = (frame?.held ? frame.parent : frame)?.call;
    if ('call' in event) event.call = shown?.id ?? null;
    this.#next.other(event, shown);
  }

  #verdictOn(call: Call, record: CallRecord, outer: Frame | undefined): Verdict {
    const { id, site, object, thread, member, proxy } = call;
    const { pid, method, slot } = site;
    const role = this.#roleOf(site);
    let created: unknown;
    if (role === 'creation') {
      created = slot < 0 ? firstArgument(call, record) : this.#objects.classOf(object);
    }
    const judged = {
      id,
      pid,
      thread,
      object,
      interface: site.interface,
      method,
      slot,
      member,
      proxy,
    };
    return this.#judge.enter(judged, role, outer?.verdict, created);
  }

  #roleOf(site: Site): Role {
    const role = this.#roles[site.index] ?? this.#judge.roleOf(site);
    this.#roles[site.index] = role;
    return role;
  }

  #countOf(pid: number) {
    let count = this.#counts.get(pid);
    if (!count) {
      count = { seen: 0, shown: 0 };
      this.#counts.set(pid, count);
    }
    return count;
  }

  #close(call: Call, handedOut?: readonly number[]): Frame | undefined {
    const frame = this.#frames.get(call.id);
    this.#frames.delete(call.id);
    if (frame) this.#judge.leave(frame.verdict, handedOut);
    return frame;
  }

  /** Passes it on, unless the call that follows asks for the same. */
  #settleAttempt(next?: Frame, enter?: CallRecord): void {
    const { frame, leave, causes = [] } = this.#attempt ?? {};
    this.#attempt = undefined;
    if (!frame?.held || !leave) return;
    if (next && enter && retries({ ...next, enter }, { ...frame, enter: frame.held })) return;
    this.#pass(frame, frame.held);
    for (const cause of causes) this.#passCause(cause, frame);
    this.#passLeave(frame.call, leave);
  }

  /** An attempt with a call to show inside it has done some work, and is shown too. */
  #parentOf({ parent, attempt }: Frame): Frame | undefined {
    if (parent || !attempt || this.failedOnly) return parent;
    if (attempt.held) this.#pass(attempt, attempt.held);
    return attempt;
  }

  #pass(frame: Frame, enter: CallRecord, parent = this.#parentOf(frame)): void {
    if (this.#attempt) this.#settleAttempt();
    const { call } = frame;
    frame.held = undefined;
    call.hidden = false;
    call.parent = parent?.call;
    call.depth = parent ? parent.call.depth + 1 : 0;
    this.#countOf(call.site.pid).shown++;
    for (const object of [call.object, ...objectsOf(enter)])
      this.#objects.tell(object, call.parent);
    this.#next.enter(call, enter);
  }

  #passLeave(call: Call, leave: CallRecord): void {
    for (const object of objectsOf(leave)) this.#objects.tell(object, call);
    this.#next.leave(call, leave);
  }

  #passCause({ frame, leave }: Cause, parent: Frame): void {
    if (!frame.held) return;
    this.#pass(frame, frame.held, parent);
    this.#passLeave(frame.call, leave);
  }

  #learnType({ call, held, verdict }: Frame, leave: CallRecord): void {
    const { site, object } = call;
    const [given, another] = objectsOf(leave);
    if (call.proxy && verdict.own && given !== undefined && another === undefined) {
      const member = plainName(verdict.call);
      const modelOf = (clsid: string) => site.modelOf(clsid);
      this.#name(this.#declared.handOut({ object, member, modelOf }, given), call, leave.time);
    }
    if (!held || !tellsType(site)) return;
    const args = argumentsOf(call, held);
    const out: Values = site.values.out(leave.bytes, leave.valuesStart, leave.valuesEnd);
    const naming = this.#types.leave({ method: site.method, object }, args, out, objectsOf(leave));
    this.#name(naming, call, leave.time);
  }

  /** The server's side of a call may know names that the caller's cannot. */
  #nameRequest({ call }: Frame, request: Verdict, time: number): void {
    const asked = this.#frames.get(request.call.id)?.call;
    if (!asked) return;
    if (asked.member?.startsWith('#')) asked.member = call.member;
    const type = this.#objects.classOf(call.object) ?? this.#objects.typeOf(call.object);
    if (type !== undefined) this.#name([asked.object, type], asked, time);
  }

  #name(naming: Naming | undefined, call: Call, time: number): void {
    if (naming) this.#objects.name(naming, call, time);
  }
}
