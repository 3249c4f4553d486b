// The rate of the time-stamp counter, by which records are timed.
#include "addon/clock.h"

#include "addon/convert.h"
#include "addon/part.h"

namespace comtrace {
namespace {

// Each sample is good to about 100 ns, so this much between two gives 1 part in 25,000 at worst.
constexpr double kShortestBaselineSeconds = 0.005;
constexpr int kTriesPerSample = 16;

struct Sample {
  uint64_t ticks;
  int64_t counter;
};

// Of several tries, the one that was interrupted least.
Sample sample() noexcept {
  Sample best{};
  uint64_t narrowest = UINT64_MAX;
  for (int i = 0; i < kTriesPerSample; ++i) {
    LARGE_INTEGER counter;
    const uint64_t before = orderedTicks();
    QueryPerformanceCounter(&counter);
    const uint64_t width = orderedTicks() - before;
    if (width < narrowest) {
      narrowest = width;
      best = {before + (width / 2), counter.QuadPart};
    }
  }
  return best;
}

const Sample atLoad = sample();

double measureRate() {
  LARGE_INTEGER frequency;
  QueryPerformanceFrequency(&frequency);
  for (;;) {
    const Sample now = sample();
    const double seconds =
        static_cast<double>(now.counter - atLoad.counter) / static_cast<double>(frequency.QuadPart);
    if (seconds >= kShortestBaselineSeconds) {
      return static_cast<double>(now.ticks - atLoad.ticks) / seconds;
    }
  }
}

const AddonPart clockPart([](Napi::Env /*env*/, Napi::Object exports) {
  exportCall(exports, "ticks", [](const Napi::CallbackInfo& info) -> Napi::Value {
    return Napi::BigInt::New(info.Env(), orderedTicks());
  });
  exportCall(exports, "ticksPerSecond", [](const Napi::CallbackInfo& info) -> Napi::Value {
    return Napi::Number::New(info.Env(), ticksPerSecond());
  });
});

}  // namespace

double ticksPerSecond() {
  static const double rate = measureRate();
  return rate;
}

}  // namespace comtrace
