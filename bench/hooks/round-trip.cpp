// Times steady calls of IStream::Commit, which does nothing, and then idles.
//   round-trip SAMPLES CALLS-PER-SAMPLE IDLE-MILLISECONDS
#include "fixture.h"

#include <algorithm>
#include <vector>

namespace {

double nanoseconds() {
  LARGE_INTEGER count;
  LARGE_INTEGER frequency;
  QueryPerformanceCounter(&count);
  QueryPerformanceFrequency(&frequency);
  return static_cast<double>(count.QuadPart) * 1e9 / static_cast<double>(frequency.QuadPart);
}

}  // namespace

int main(int count, char** arguments) {
  if (count != 4) return 2;
  std::vector<double> samples(strtoul(arguments[1], nullptr, 10));
  const unsigned long calls = strtoul(arguments[2], nullptr, 10);
  IStream* stream = nullptr;
  MUST(CreateStreamOnHGlobal(nullptr, TRUE, &stream));
  // The first pass lets the hook's JavaScript be compiled.
  for (int pass = 0; pass < 2; ++pass) {
    for (double& sample : samples) {
      const double start = nanoseconds();
      for (unsigned long call = 0; call < calls; ++call) stream->Commit(STGC_DEFAULT);
      sample = (nanoseconds() - start) / calls;
    }
  }
  std::sort(samples.begin(), samples.end());
  say(R"({"median":%.1f,"p99":%.1f})", samples[samples.size() / 2],
      samples[samples.size() * 99 / 100]);
  stream->LockRegion({}, {}, 0);
  Sleep(strtoul(arguments[3], nullptr, 10));
  stream->UnlockRegion({}, {}, 0);
  stream->Release();
  return 0;
}
