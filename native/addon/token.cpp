// A free-threaded IUnknown whose changes of count reach JavaScript as events.
#include <windows.h>

#include <objbase.h>

#include <cstdint>
#include <memory>
#include <mutex>

#include "addon/part.h"

namespace comtrace {
namespace {

constexpr GUID kAgileObjectIid = {
    0x94EA2B94, 0xE9CC, 0x49E0, {0xC0, 0xFF, 0xEE, 0x64, 0xCA, 0x8F, 0x5B, 0x90}};

// Its holders may outlive Node's environment, so it lives until both are gone.
class Token final : public IUnknown {
 public:
  static Token* create(Napi::Env env, Napi::Function listener) {
    auto token = std::make_unique<Token>();
    token->events_ = Napi::ThreadSafeFunction::New(
        env, listener, "comtrace lifetime token", 0, 1,
        [](Napi::Env /*env*/, Token* closed) { closed->close(); }, token.get());
    // Without a marshaller it is still an IUnknown that any thread may call.
    if (FAILED(CoCreateFreeThreadedMarshaler(token.get(), &token->marshaller_))) {
      token->marshaller_ = nullptr;
    }
    // Node would unload the addon with a worker, under those who still hold the token.
    HMODULE self = nullptr;
    GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                       reinterpret_cast<LPCWSTR>(&kAgileObjectIid), &self);
    return token.release();
  }

  HRESULT STDMETHODCALLTYPE QueryInterface(REFIID iid, void** result) override {
    if (result == nullptr) return E_POINTER;
    *result = nullptr;
    if (iid == IID_IMarshal && marshaller_ != nullptr) {
      return marshaller_->QueryInterface(iid, result);
    }
    if (iid != IID_IUnknown && iid != kAgileObjectIid) return E_NOINTERFACE;
    AddRef();
    *result = static_cast<IUnknown*>(this);
    return S_OK;
  }

  ULONG STDMETHODCALLTYPE AddRef() override { return change(1); }
  ULONG STDMETHODCALLTYPE Release() override { return change(-1); }

 private:
  // The lock keeps the events in the order of the counts.
  ULONG change(int step) {
    std::unique_lock lock(mutex_);
    if (count_ == 0) return 0;
    const ULONG count = count_ += step;
    const DWORD thread = GetCurrentThreadId();
    if (!closed_) {
      events_.NonBlockingCall([=](Napi::Env env, Napi::Function listener) {
        listener.Call({Napi::Number::New(env, count), Napi::Number::New(env, step),
                       Napi::Number::New(env, thread)});
      });
      if (count == 0) events_.Release();
    } else if (count == 0) {
      lock.unlock();
      destroy();
    }
    return count;
  }

  void close() {
    std::unique_lock lock(mutex_);
    closed_ = true;
    if (count_ != 0) return;
    lock.unlock();
    destroy();
  }

  void destroy() {
    if (marshaller_ != nullptr) marshaller_->Release();
    delete this;
  }

  std::mutex mutex_;
  ULONG count_ = 1;
  bool closed_ = false;
  Napi::ThreadSafeFunction events_;
  IUnknown* marshaller_ = nullptr;
};

// createToken(listener(count, step, thread)) gives {pointer, release}. JavaScript holds the first
// reference, and must call `release` once only.
Napi::Value createToken(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  Token* token = Token::create(env, info[0].As<Napi::Function>());
  Napi::Object result = Napi::Object::New(env);
  result["pointer"] = Napi::BigInt::New(env, uint64_t{reinterpret_cast<uintptr_t>(token)});
  result["release"] =
      Napi::Function::New(env, [token](const Napi::CallbackInfo& /*info*/) { token->Release(); });
  return result;
}

const AddonPart tokenPart([](Napi::Env env, Napi::Object exports) {
  exports["createToken"] = Napi::Function::New(env, createToken);
});

}  // namespace
}  // namespace comtrace
