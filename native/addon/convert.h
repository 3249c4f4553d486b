// Windows values to and from JavaScript. Handles and addresses are plain numbers.
#pragma once

#include <napi.h>
#include <windows.h>

#include <cstdint>
#include <string>
#include <string_view>

namespace comtrace {

// What the addon's Windows layer throws.
struct WindowsFailure {
  const char* call;
  DWORD error = GetLastError();
};

inline void require(bool succeeded, const char* call) {
  if (!succeeded) throw WindowsFailure{call};
}

// An Error with the code ERR_WINDOWS, and `call` and `win32` for the caller to explain it by.
inline Napi::Error toError(Napi::Env env, const WindowsFailure& failure) {
  Napi::Error error = Napi::Error::New(
      env, std::string(failure.call) + " failed with error " + std::to_string(failure.error));
  error.Set("code", "ERR_WINDOWS");
  error.Set("call", failure.call);
  error.Set("win32", static_cast<double>(failure.error));
  return error;
}

using WindowsCall = Napi::Value(const Napi::CallbackInfo& info);

inline void exportCall(Napi::Object exports, const char* name, WindowsCall* call) {
  const auto guarded = [call](const Napi::CallbackInfo& info) {
    try {
      return call(info);
    } catch (const WindowsFailure& failure) {
      throw toError(info.Env(), failure);
    }
  };
  exports.Set(name, Napi::Function::New(exports.Env(), guarded, name));
}

inline uint32_t toUint32(Napi::Value value) { return value.As<Napi::Number>().Uint32Value(); }

inline void* toPointer(Napi::Value value) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  return reinterpret_cast<void*>(value.As<Napi::Number>().Int64Value());
}

inline Napi::Value fromPointer(Napi::Env env, const void* pointer) {
  return Napi::Number::New(env, static_cast<double>(reinterpret_cast<intptr_t>(pointer)));
}

inline std::wstring toWide(Napi::Value value) {
  const std::u16string text = value.As<Napi::String>().Utf16Value();
  return {text.begin(), text.end()};
}

inline Napi::Value fromWide(Napi::Env env, std::wstring_view text) {
  return Napi::String::New(env, std::u16string(text.begin(), text.end()));
}

}  // namespace comtrace
