export type { HookInterfaces } from './interfaces.js';
export type {
  AroundHook,
  FailOptions,
  FailureDetails,
  Hook,
  HookCall,
  HookHandle,
  HookOptions,
  HookValue,
  HookValues,
  HresultLike,
  MethodTypesOf,
  RuleOptions,
} from './types.js';
