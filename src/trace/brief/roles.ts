/** What each interface and function is for, as far as a brief trace cares. docs/reading.md. */
import { matchesGlob } from '../model/pattern.js';

export interface MethodName {
  readonly interface: string;
  readonly method: string;
  /** -1 for a function. */
  readonly slot: number;
}

/**
 * An entry is `Interface`, `Interface.Method` or `Function()`, and may hold `*`. A method that many
 * interfaces inherit is `.Method#slot`. The first role with a match is the one.
 */
const ROLES = {
  /** Makes an object. */
  creation: `
    CoCreateInstance*() RoActivateInstance() IClassFactory*.CreateInstance* .ActivateInstance#6`,

  /** Exceptions to the roles below, which tell why something failed or took long. */
  operation: `
    IActiveScriptSite.OnScriptError IMessageFilter.RetryRejectedCall`,

  /** Finds a member by its name. A failure is a misspelt member. */
  lookup: `
    .GetIDsOfNames#5 .GetDispID#7`,

  /** Comes before the program's work, and is of interest only if it fails. */
  preparation: `
    CoInitialize*() OleInitialize() RoInitialize() CoUninitialize() OleUninitialize()
    RoUninitialize() Co*MTAUsage() CoFreeUnused*() CoSetProxyBlanket() CLSIDFromProgID*()
    DllGet*() CoGetClassObject() RoGetActivationFactory() CoRegister*() CoRevokeClassObject()
    Co*ClassObjects() Load*TypeLib*() CreateBindCtx() Co*Marshal*() CoGetInterfaceAndReleaseStream()
    RoGetAgileReference() IGlobalInterfaceTable IAgileReference
    IActiveScript IActiveScriptParse*`,

  /** What a script engine and its objects tell each other. Other programs mean these calls. */
  siting: `
    IObjectWithSite IObjectSafety IServiceProvider ICanHandleException IVariantChangeType
    IInternetHostSecurityManager IObjectIdentity IDispError IPersistScript IBindEventHandler`,

  /** Type information, factories, marshalling, error details and a script host's own. */
  plumbing: `
    .GetTypeInfoCount#3 .GetTypeInfo#4 .GetMemberProperties#11 .GetMemberName#12
    .GetNextDispID#13 .GetNameSpaceParent#14 .GetIids#3 .GetRuntimeClassName#4 .GetTrustLevel#5
    ITypeInfo ITypeInfo2 ITypeLib ITypeLib2 ITypeComp IRecordInfo IProvide*ClassInfo*
    ProgIDFromCLSID() DllCanUnloadNow() IClassFactory* IWeakReference IWeakReferenceSource
    IMarshal IMarshal2 IMarshalOptions IStdMarshalInfo IRpc* IPSFactoryBuffer IRemUnknown*
    IRundown IReleaseMarshalBuffers IProxyManager IInternalUnknown IMultiQI ICallFactory
    IExternalConnection IFastRundown IClientSecurity IMessageFilter IContextCallback IObjContext
    IComThreadingInfo IInitializeSpy IMalloc IMallocSpy IBindCtx IROTData IManagedObject
    ISupportErrorInfo IErrorInfo ICreateErrorInfo IRestrictedErrorInfo IErrorRecords IErrorLookup
    *etErrorInfo() CreateErrorInfo() IActiveScript*`,
} as const;

export type Role = keyof typeof ROLES | 'query' | 'counting';

/** What COM and the runtimes ask every object for, besides the interfaces above. */
const PROBES = new Set([
  ...['IDispatchEx', 'IInspectable', 'IAgileObject', 'INoMarshal', 'IReferenceTracker'],
  'ecc8691b-c1db-4dc0-855e-65f6c551af49', // INoMarshal
  '11d3b13a-180e-4789-a8be-7712882893e6', // IReferenceTracker
  '496b0abe-cdee-11d3-88e8-00902754c43a', // .NET's IEnumerable
  'b86a98cc-dcc0-3205-8777-7911a07daaaf', // .NET's IDynamicMetaObjectProvider
  '6a6841df-3287-3d87-8060-ce0b4c77d2a1', // .NET's IDictionary
  '5c13e51c-4f32-4726-a3fd-f3edd63da3a0', // .NET's mark on its own wrappers
  '0000001b-0000-0000-c000-000000000046', // COM's standard identity
]);

/** Classes that a script host or a marshaller creates for itself. */
const PLUMBING_CLASSES =
  /^(?:(?:JScript|VBScript)(?:\.Encode|\.Compact| Author)?|StdGlobalInterfaceTable|00000323-0000-0000-c000-000000000046)$/i;

/**
 * What a runtime calls unasked while its module is loaded. A `probe` only finds something out. An
 * `attempt` is only the first half of the call that follows, if it fails and that one asks for the
 * same: a creation of the class, or a call of the member that it tried to get.
 */
export const HABITS = [
  { module: /^(?:pwsh|powershell(?:_ise)?)\.exe$/, function: 'CoInitializeEx', kind: 'probe' },
  { module: /^pythoncom\d*\.dll$/, function: 'GetActiveObject', kind: 'attempt' },
  { module: /^pythoncom\d*\.dll$/, function: 'Invoke', kind: 'attempt' },
] as const;

/** For a class that needs another apartment, COM calls `serves` there while it is in one of `asks`. */
export const ACTIVATION = {
  asks: /^Co(?:GetClassObject|CreateInstance\w*)$/,
  serves: 'DllGetClassObject',
};

export type Habit = (typeof HABITS)[number]['kind'];

const TABLE = Object.entries(ROLES).map(
  ([role, entries]) => [role as Role, entries.trim().toLowerCase().split(/\s+/)] as const,
);

export function roleOf({ interface: owner, method, slot }: MethodName): Role {
  if (slot === 0) return 'query';
  if (slot === 1 || slot === 2) return 'counting';
  const written = slot < 0 ? [`${method}()`] : [owner, `${owner}.${method}`, `.${method}#${slot}`];
  const [whole = '', qualified = '', inherited = ''] = written.map((name) => name.toLowerCase());
  const matches = (entry: string) => {
    if (entry.startsWith('.')) return entry === inherited;
    return matchesGlob(entry, entry.includes('.') ? qualified : whole);
  };
  return TABLE.find(([, entries]) => entries.some(matches))?.[0] ?? 'operation';
}

/** Whether the interface, by name or else by IID, says nothing of what an object is for. */
export function isPlumbingInterface(name: string): boolean {
  return PROBES.has(name) || roleOf({ interface: name, method: '', slot: 3 }) !== 'operation';
}

export function isPlumbingClass(name: unknown): boolean {
  return typeof name === 'string' && PLUMBING_CLASSES.test(name);
}
