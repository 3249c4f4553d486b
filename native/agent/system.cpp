#include "agent/system.h"

#include "agent/image.h"

namespace comtrace {
namespace {

using ShutdownInProgress = BOOLEAN NTAPI();
ShutdownInProgress* shutdownInProgress = nullptr;
Image ntdll;

}  // namespace

void findSystemFunctions() {
  shutdownInProgress = ntdllFunction<ShutdownInProgress>("RtlDllShutdownInProgress");
  ntdll = Image(GetModuleHandleW(L"ntdll.dll"));
}

bool inNtdll(const void* address) { return ntdll.contains(address); }

bool processIsEnding() { return shutdownInProgress != nullptr && shutdownInProgress() != 0; }

}  // namespace comtrace
