// What Windows knows about classes, interfaces and result codes.
#include <windows.h>

#include <array>
#include <memory>
#include <string>
#include <type_traits>

#include "addon/part.h"

namespace comtrace {
namespace {

using Key = std::unique_ptr<std::remove_pointer_t<HKEY>, decltype(&RegCloseKey)>;

std::wstring wideText(const Napi::Value& value) {
  const std::u16string text = value.As<Napi::String>().Utf16Value();
  return {text.begin(), text.end()};
}

Napi::String scriptText(Napi::Env env, const wchar_t* text) {
  return Napi::String::New(env, reinterpret_cast<const char16_t*>(text));
}

Key openClassesKey(const Napi::Value& path, const Napi::Value& pointerSize) {
  const REGSAM view =
      pointerSize.As<Napi::Number>().Uint32Value() == 4 ? KEY_WOW64_32KEY : KEY_WOW64_64KEY;
  HKEY key = nullptr;
  const LSTATUS status =
      RegOpenKeyExW(HKEY_CLASSES_ROOT, wideText(path).c_str(), 0, KEY_READ | view, &key);
  return {status == ERROR_SUCCESS ? key : nullptr, &RegCloseKey};
}

Napi::Value registryValue(const Napi::CallbackInfo& info) {
  const Key key = openClassesKey(info[0], info[2]);
  std::array<wchar_t, 2048> text{};
  DWORD bytes = sizeof(text);
  // RRF_RT_REG_SZ also takes a REG_EXPAND_SZ, and expands it.
  if (!key || RegGetValueW(key.get(), nullptr, wideText(info[1]).c_str(), RRF_RT_REG_SZ, nullptr,
                           text.data(), &bytes) != ERROR_SUCCESS) {
    return info.Env().Undefined();
  }
  return scriptText(info.Env(), text.data());
}

Napi::Value registrySubkeys(const Napi::CallbackInfo& info) {
  const Key key = openClassesKey(info[0], info[1]);
  Napi::Array names = Napi::Array::New(info.Env());
  std::array<wchar_t, 256> name{};
  for (DWORD index = 0; key; ++index) {
    auto length = static_cast<DWORD>(name.size());
    if (RegEnumKeyExW(key.get(), index, name.data(), &length, nullptr, nullptr, nullptr, nullptr) !=
        ERROR_SUCCESS) {
      break;
    }
    names.Set(index, scriptText(info.Env(), name.data()));
  }
  return names;
}

Napi::Value systemMessage(const Napi::CallbackInfo& info) {
  constexpr DWORD kNtstatusBit = 0x10000000;
  DWORD code = info[0].As<Napi::Number>().Uint32Value();
  DWORD source = FORMAT_MESSAGE_FROM_SYSTEM;
  HMODULE module = nullptr;
  if (HIWORD(code) == 0) {
    // The system would take a success such as S_FALSE for the Win32 error of that number.
    return info.Env().Undefined();
  }
  if (HIWORD(code) == (0x8000 | FACILITY_WIN32)) {
    code = LOWORD(code);
  } else if ((code & kNtstatusBit) != 0 || code >> 28 == 0xC) {
    code &= ~kNtstatusBit;
    source |= FORMAT_MESSAGE_FROM_HMODULE;
    module = GetModuleHandleW(L"ntdll.dll");
  }
  std::array<wchar_t, 2048> text{};
  if (FormatMessageW(source | FORMAT_MESSAGE_IGNORE_INSERTS, module, code, 0, text.data(),
                     static_cast<DWORD>(text.size()), nullptr) == 0) {
    return info.Env().Undefined();
  }
  return scriptText(info.Env(), text.data());
}

const AddonPart systemPart([](Napi::Env env, Napi::Object exports) {
  exports.Set("registryValue", Napi::Function::New(env, registryValue));
  exports.Set("registrySubkeys", Napi::Function::New(env, registrySubkeys));
  exports.Set("systemMessage", Napi::Function::New(env, systemMessage));
});

}  // namespace
}  // namespace comtrace
