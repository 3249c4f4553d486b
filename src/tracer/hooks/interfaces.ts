export interface HookInterfaces {}
