/*
 * Hands comtrace an object that it cannot find by itself, such as one made with `new`:
 *
 *     Widget* widget = new Widget;
 *     comtrace_trace(static_cast<IWidget*>(widget), &IID_IWidget);
 *
 * It is C and C++, links to nothing but kernel32, and does nothing when no tracer is there.
 * MIT licence.
 */
#ifndef COMTRACE_H
#define COMTRACE_H

#include <windows.h>

/*
 * Traces the object from now until it is destroyed. `pointer` is its pointer for the interface
 * `iid`, and `clsid`, which may be NULL, names its class. Gives the object's id, or 0 if it is not
 * traced. The reference count and the last error stay as they were.
 */
static __inline ULONGLONG comtrace_trace_class(void* pointer, const GUID* iid, const GUID* clsid) {
  typedef ULONGLONG(WINAPI * Wrap)(void*, const GUID*, const GUID*, BOOL);
  const DWORD lastError = GetLastError();
  /* The agent is only looked for, never loaded, and once loaded it stays. */
  HMODULE agent =
      GetModuleHandleW(sizeof(void*) == 8 ? L"comtrace-agent-x64.dll" : L"comtrace-agent-x86.dll");
  Wrap wrap = agent ? (Wrap)(void (*)(void))GetProcAddress(agent, "comtrace_wrap") : NULL;
  const ULONGLONG id = wrap && pointer && iid ? wrap(pointer, iid, clsid, FALSE) : 0;
  SetLastError(lastError);
  return id;
}

/* The same, for an object with no class. */
static __inline ULONGLONG comtrace_trace(void* pointer, const GUID* iid) {
  return comtrace_trace_class(pointer, iid, NULL);
}

#endif
