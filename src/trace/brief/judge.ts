/**
 * Decides which calls are the program's own. A call's caller is taken to be whoever implements the
 * call around it, which any trace tells. The verdict rests only on the calls around, so that the
 * agent may leave out any plumbing that has nothing recorded inside it.
 */
import type { TraceEvent } from '../model/events.js';
import { ACTIVATION, isPlumbingClass, type MethodName, type Role, roleOf } from './roles.js';
import { isSameObject, type Party, type Side, Sides } from './sides.js';

export interface JudgedCall extends MethodName {
  readonly id: number;
  readonly pid: number;
  readonly thread: number;
  readonly object: number;
  readonly member?: string | undefined;
  readonly proxy?: boolean | undefined;
}

export interface Verdict {
  readonly call: JudgedCall;
  readonly role: Role;
  own: boolean;
  readonly caller: Side;
  readonly callee: Party;
  /** The program made it in the course of its work, and not to answer a call of plumbing. */
  readonly deliberate: boolean;
  /** If it fails, its runtime may go on to ask for the same in another way. */
  attempt?: boolean;
  /** The call that it carries out: a late-bound one, or one through a proxy. */
  repeats?: Verdict;
  /** The late-bound call whose early-bound twin may be made inside this one. */
  awaitsTwin?: Verdict | undefined;
}

const SYSTEM: Party = { side: 'system' };
const WORK = new Set<Role>(['operation', 'counting']);
const MAX_CACHED_ROLES = 65536;

/** The member as a script would write it, in lower case. */
export function plainName({ member, method }: JudgedCall): string {
  return (member ?? method.replace(/^(?:get|put|putref)_/, '')).toLowerCase();
}

export class Judge {
  readonly #sides = new Sides();
  readonly #roles = new Map<string, Role>();
  /** The open calls through proxies that no server is known to be serving. */
  readonly #requests = new Set<Verdict>();
  /** The open activations that the system makes for itself. */
  readonly #activations = new Set<Verdict>();

  /** Takes the events other than calls. */
  add(event: TraceEvent): void {
    this.#sides.add(event);
  }

  roleOf(name: MethodName): Role {
    const key = `${name.interface}.${name.method}#${name.slot}`;
    if (this.#roles.size >= MAX_CACHED_ROLES) this.#roles.clear();
    const role = this.#roles.get(key) ?? roleOf(name);
    this.#roles.set(key, role);
    return role;
  }

  /** `created` is the class that a creation asks for. */
  enter(call: JudgedCall, listed: Role, outer: Verdict | undefined, created?: unknown): Verdict {
    const callee = this.#calleeOf(call);
    const request = listed === 'counting' ? undefined : this.#takeRequest(call, outer);
    const forSystem = request || (!outer && this.#servesActivation(call));
    const caller = forSystem ? 'system' : (outer?.callee.side ?? this.#sides.ofProcess(call.pid));
    const mayBeHabit = !outer && (call.slot < 0 || call.member !== undefined);
    const habit = mayBeHabit ? this.#sides.habitOf(call.pid, call.method) : undefined;
    let role = habit === 'probe' ? 'plumbing' : listed;
    if (role === 'siting') {
      role = caller === 'script' || callee.side === 'script' ? 'plumbing' : 'operation';
    } else if (role === 'creation' && isPlumbingClass(created)) role = 'preparation';
    const inWork = !outer || WORK.has(outer.role) || caller === 'script';
    const internal = caller === 'script' && callee.scripted === true;
    const deliberate = caller !== 'system' && inWork && !internal && habit !== 'probe';
    const verdict: Verdict = { call, role, own: false, caller, callee, deliberate };

    if (habit === 'attempt') verdict.attempt = true;
    if (request) verdict.repeats = request;
    if (role === 'operation') {
      if (!request) this.#findTwin(verdict, outer);
      // Another process's call is as much the program's business as its own.
      const fromAfar = outer?.call.interface === 'IRpcStubBuffer' && !request && !callee.ofCom;
      const between = caller === 'system' && callee.side === 'system' && !fromAfar;
      const told = request ? request.own : verdict.repeats !== undefined;
      verdict.own = !between && !internal && !told;
      if (call.member !== undefined) verdict.awaitsTwin = verdict;
    } else if (role === 'creation') {
      // A factory that passes the request on is still making the one object.
      const passedOn = outer?.role === 'creation' && call.slot >= 0;
      verdict.own = caller !== 'system' && !passedOn;
    } else if (role === 'plumbing') verdict.awaitsTwin = outer?.awaitsTwin;
    if (call.proxy && role !== 'counting') this.#requests.add(verdict);
    if (call.slot < 0 && caller === 'system' && ACTIVATION.asks.test(call.method))
      this.#activations.add(verdict);
    return verdict;
  }

  leave(verdict: Verdict, handedOut: readonly number[] = []): void {
    const { call, callee, own } = verdict;
    if (call.proxy) this.#requests.delete(verdict);
    if (call.slot < 0) this.#activations.delete(verdict);
    if (!own || callee.side !== 'script' || callee.scripted) return;
    // What a component in an engine's module gives, such as a RegExp's match, is one too.
    for (const object of handedOut) this.#sides.ofObject(object).scripted &&= false;
  }

  #calleeOf({ pid, object, slot, proxy, interface: module }: JudgedCall): Party {
    if (proxy) return SYSTEM;
    if (slot >= 0) return this.#sides.ofObject(object);
    return { side: this.#sides.ofModule(pid, module) };
  }

  #servesActivation({ pid, slot, method }: JudgedCall): boolean {
    if (slot >= 0 || method !== ACTIVATION.serves) return false;
    for (const { call } of this.#activations) if (call.pid === pid) return true;
    return false;
  }

  /** The call through a proxy that this one serves. */
  #takeRequest(call: JudgedCall, outer: Verdict | undefined): Verdict | undefined {
    if (this.#requests.size === 0 || call.proxy) return undefined;
    if (outer && outer.role !== 'plumbing' && !outer.call.proxy) return undefined;
    for (const request of this.#requests) {
      const { thread, slot, method } = request.call;
      if (thread === call.thread || slot !== call.slot || method !== call.method) continue;
      this.#requests.delete(request);
      return request;
    }
    return undefined;
  }

  #findTwin(verdict: Verdict, outer: Verdict | undefined): void {
    const late = outer?.awaitsTwin;
    if (!outer || !late?.awaitsTwin || !isSameObject(late.callee, verdict.callee)) return;
    // Type information calls nothing but the member, whatever either is called.
    if (outer === late && plainName(late.call) !== plainName(verdict.call)) return;
    verdict.repeats = late;
    late.awaitsTwin = undefined;
  }
}
