#include "addon/watcher.h"

#include <array>

#include "addon/convert.h"

namespace comtrace {
namespace {

constexpr DWORD kBeatMs = 100;
// Of silence, after which the JavaScript thread may be waiting for a thread that waits for it.
constexpr ULONGLONG kBlockedMs = 150;

}  // namespace

Watcher::Watcher(Section& section, RingReader& rings, HANDLE process, const Pulse& pulse,
                 Napi::Function onWake)
    : section_(section),
      rings_(rings),
      process_(process),
      pulse_(pulse),
      stopEvent_(CreateEventW(nullptr, TRUE, FALSE, nullptr)) {
  require(stopEvent_ != nullptr, "CreateEvent");
  // A worker that is terminated takes the function away without closing the channel.
  const auto finalize = [link = link_](Napi::Env /*env*/) {
    if (link->watcher != nullptr) link->watcher->stop();
  };
  onWake_ = Napi::ThreadSafeFunction::New(onWake.Env(), onWake, "comtrace", 0, 1, finalize);
  onWake_.Unref(onWake.Env());
  link_->watcher = this;
  thread_ = std::thread([this] { run(); });
}

Watcher::~Watcher() {
  if (link_->watcher == nullptr) return;
  stop();
  onWake_.Release();
}

void Watcher::stop() {
  link_->watcher = nullptr;
  SetEvent(stopEvent_.get());
  thread_.join();
}

void Watcher::wakeJavaScript() {
  if (link_->wakePending.exchange(true)) return;
  onWake_.NonBlockingCall([link = link_](Napi::Env env, Napi::Function callback) {
    link->wakePending = false;
    if (link->watcher != nullptr) callback.Call({Napi::Boolean::New(env, link->exited)});
  });
}

void Watcher::run() {
  const bool inProcess = GetProcessId(process_) == GetCurrentProcessId();
  const std::array<HANDLE, 3> handles{stopEvent_.get(), section_.wakeEvent(), process_};
  DWORD count = handles.size();
  int32_t beats = pulse_.beats;
  ULONGLONG lastBeat = GetTickCount64();
  for (;;) {
    const DWORD woken = WaitForMultipleObjects(count, handles.data(), FALSE, kBeatMs);
    if (woken == WAIT_OBJECT_0 || woken == WAIT_FAILED) return;
    if (woken == WAIT_OBJECT_0 + 2) {
      link_->exited = true;
      --count;
    }
    if (woken != WAIT_TIMEOUT) wakeJavaScript();

    if (const int32_t now = pulse_.beats; now != beats || pulse_.busy > 0) {
      beats = now;
      lastBeat = GetTickCount64();
      ++section_.header().heartbeat;
    } else if (inProcess && GetTickCount64() - lastBeat >= kBlockedMs) {
      rings_.setAside();
    }
  }
}

}  // namespace comtrace
