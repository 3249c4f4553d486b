export { LifetimeToken, type TokenChange } from './token.js';
export type {
  AroundHook,
  FailOptions,
  FailureDetails,
  Hook,
  HookCall,
  HookHandle,
  HookInterfaces,
  HookOptions,
  HookValue,
  HookValues,
  HresultLike,
  MethodTypesOf,
  RuleOptions,
} from './types.js';
