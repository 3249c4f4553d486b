// A Node addon that works as a shell extension does: it starts a thread and returns at once, and
// the thread holds the process's reference until it is done.
#include "fixture.h"

#include <node_api.h>
#include <shlobj.h>

#define NODE(name) \
  reinterpret_cast<decltype(&(name))>(GetProcAddress(GetModuleHandleW(nullptr), #name))

namespace {

DWORD WINAPI work(void* process) {
  Sleep(300);
  say("the worker is done");
  static_cast<IUnknown*>(process)->Release();
  return 0;
}

// setInstanceExplorer(pointer: bigint)
napi_value setInstanceExplorer(napi_env env, napi_callback_info info) {
  size_t count = 1;
  napi_value argument = nullptr;
  NODE(napi_get_cb_info)(env, info, &count, &argument, nullptr, nullptr);
  uint64_t pointer = 0;
  bool lossless = false;
  NODE(napi_get_value_bigint_uint64)(env, argument, &pointer, &lossless);
  SHSetInstanceExplorer(reinterpret_cast<IUnknown*>(pointer));
  return nullptr;
}

napi_value startWork(napi_env, napi_callback_info) {
  IUnknown* process = nullptr;
  MUST(SHGetInstanceExplorer(&process));
  CloseHandle(CreateThread(nullptr, 0, work, process, 0, nullptr));
  return nullptr;
}

void define(napi_env env, napi_value exports, const char* name, napi_callback callback) {
  napi_value function = nullptr;
  NODE(napi_create_function)(env, name, NAPI_AUTO_LENGTH, callback, nullptr, &function);
  NODE(napi_set_named_property)(env, exports, name, function);
}

}  // namespace

extern "C" napi_value napi_register_module_v1(napi_env env, napi_value exports) {
  define(env, exports, "setInstanceExplorer", setInstanceExplorer);
  define(env, exports, "startWork", startWork);
  return exports;
}
