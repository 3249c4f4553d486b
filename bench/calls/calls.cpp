// Loops that time themselves. `calls.exe LOOP COUNT [ARGUMENT]` prints the nanoseconds that one
// turn took.
#include "fixture.h"

#include "com.h"

namespace {

constexpr GUID kClass = fixtureGuid(0x900);
constexpr GUID kUndescribed = fixtureGuid(0x901);
constexpr int kMaxThreads = 64;
constexpr int kStackDepth = 6;

class Bytes : public Unknown<ILockBytes, IID_ILockBytes, kUndescribed> {
 public:
  STDMETHODIMP LockRegion(ULARGE_INTEGER offset, ULARGE_INTEGER size, DWORD type) override {
    sum_ += offset.QuadPart + size.QuadPart + type;
    return S_OK;
  }
  STDMETHODIMP WriteAt(ULARGE_INTEGER, const void*, ULONG count, ULONG* written) override {
    *written = count;
    return S_OK;
  }
  STDMETHODIMP ReadAt(ULARGE_INTEGER, void*, ULONG, ULONG*) override { return E_NOTIMPL; }
  STDMETHODIMP Flush() override { return S_OK; }
  STDMETHODIMP SetSize(ULARGE_INTEGER) override { return E_NOTIMPL; }
  STDMETHODIMP UnlockRegion(ULARGE_INTEGER, ULARGE_INTEGER, DWORD) override { return E_NOTIMPL; }
  STDMETHODIMP Stat(STATSTG*, DWORD) override { return E_NOTIMPL; }

 private:
  ULONGLONG sum_ = 0;
};

// The least that a recorder can do: read the clock twice and store eight words in a ring.
class Floor final : public Bytes {
 public:
  explicit Floor(ILockBytes* inner) : inner_(inner) {}

  STDMETHODIMP LockRegion(ULARGE_INTEGER offset, ULARGE_INTEGER size, DWORD type) override {
    volatile ULONGLONG* record = ring_ + head_ % kWords;
    head_ += 8;
    record[0] = __rdtsc();
    record[1] = reinterpret_cast<ULONGLONG>(inner_);
    record[2] = offset.QuadPart;
    record[3] = size.QuadPart;
    record[4] = type;
    const HRESULT result = inner_->LockRegion(offset, size, type);
    record[5] = __rdtsc();
    record[6] = static_cast<ULONG>(result);
    record[7] = head_;
    return result;
  }

 private:
  static constexpr size_t kWords = 0x20000;
  ILockBytes* inner_;
  size_t head_ = 0;
  ULONGLONG ring_[kWords]{};
};

// Keeps the compiler from seeing which class it is.
template <class Interface>
Interface* opaque(Interface* pointer) {
  Interface* volatile hidden = pointer;
  return hidden;
}

template <class Turn>
double timeEach(int count, Turn turn) {
  LARGE_INTEGER rate;
  LARGE_INTEGER start;
  LARGE_INTEGER end;
  QueryPerformanceFrequency(&rate);
  turn(0);
  QueryPerformanceCounter(&start);
  for (int i = 0; i < count; i++) turn(i);
  QueryPerformanceCounter(&end);
  return static_cast<double>(end.QuadPart - start.QuadPart) * 1e9 /
         static_cast<double>(rate.QuadPart) / count;
}

ULARGE_INTEGER large(int value) {
  ULARGE_INTEGER result;
  result.QuadPart = value;
  return result;
}

NOINLINE double timeCalls(ILockBytes* bytes, int count) {
  return timeEach(count, [bytes](int i) { bytes->LockRegion(large(i), large(4096), LOCK_WRITE); });
}

// The fastest stretch, each longer than a ring. It is the one that had its core most to itself.
double timeBestCalls(ILockBytes* bytes, int count) {
  constexpr int kStretch = 100000;
  double best = timeCalls(bytes, kStretch);
  for (int done = kStretch; done < count; done += kStretch) {
    const double each = timeCalls(bytes, kStretch);
    if (each < best) best = each;
  }
  return best;
}

ILockBytes* createFrom(IClassFactory* factory, REFIID iid = IID_ILockBytes) {
  ILockBytes* bytes = nullptr;
  MUST(factory->CreateInstance(nullptr, iid, out(&bytes)));
  return bytes;
}

struct Worker {
  ILockBytes* bytes;
  int count;
  double each;
};

DWORD WINAPI work(void* argument) {
  auto* worker = static_cast<Worker*>(argument);
  worker->each = timeCalls(worker->bytes, worker->count);
  return 0;
}

double timeThreads(IClassFactory* factory, int count, int threadCount) {
  Worker workers[kMaxThreads];
  HANDLE threads[kMaxThreads];
  for (int i = 0; i < threadCount; i++) {
    workers[i] = {createFrom(factory), count, 0};
    // So that no two objects share a cache line.
    for (int spacer = 0; spacer < 8; spacer++) createFrom(factory);
  }
  for (int i = 0; i < threadCount; i++)
    threads[i] = CreateThread(nullptr, 0, work, &workers[i], 0, nullptr);
  WaitForMultipleObjects(threadCount, threads, TRUE, INFINITE);
  double sum = 0;
  for (int i = 0; i < threadCount; i++) sum += workers[i].each;
  return sum / threadCount;
}

// Each turn ends the oldest of `live` objects and makes another.
double timeLifetimes(IClassFactory* factory, int count, int live) {
  auto** objects = new ILockBytes*[live];
  for (int i = 0; i < live; i++) objects[i] = createFrom(factory);
  const double each = timeEach(count, [=](int i) {
    objects[i % live]->Release();
    objects[i % live] = createFrom(factory);
  });
  delete[] objects;
  return each;
}

// With the program's start-up code, the stack is about ten frames deep.
template <int kDepth, class Turn>
NOINLINE double deepDown(int count, Turn turn) {
  if constexpr (kDepth == 0) {
    return timeEach(count, turn);
  } else {
    const volatile double each = deepDown<kDepth - 1>(count, turn);
    return each;
  }
}

double run(const char* loop, int count, int argument, IClassFactory* factory) {
  const auto is = [loop](const char* name) { return strcmp(loop, name) == 0; };
  if (is("threads"))
    return timeThreads(factory, count, argument < kMaxThreads ? argument : kMaxThreads);
  if (is("lifetimes")) return timeLifetimes(factory, count, argument);
  if (is("undescribed")) return timeCalls(createFrom(factory, kUndescribed), count);
  ILockBytes* bytes = createFrom(factory);
  if (is("floor")) return timeCalls(opaque(new Floor(bytes)), count);
  if (is("best")) return timeBestCalls(bytes, count);
  if (is("best-floor")) return timeBestCalls(opaque(new Floor(bytes)), count);
  if (is("buffer")) {
    ULONG written = 0;
    return timeEach(count, [&](int i) { bytes->WriteAt(large(i), "data", 4, &written); });
  }
  if (is("references")) {
    return deepDown<kStackDepth>(
        count, [bytes](int i) { i % 2 == 0 ? bytes->AddRef() : bytes->Release(); });
  }
  if (is("backtrace")) {
    void* frames[32];
    return deepDown<kStackDepth>(count,
                                 [&](int) { RtlCaptureStackBackTrace(0, 32, frames, nullptr); });
  }
  // Long enough for --duration to detach first.
  if (is("later")) Sleep(argument);
  return timeCalls(bytes, count);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 3) return 0;
  MUST(CoInitializeEx(nullptr, COINIT_MULTITHREADED));
  registerClass<Bytes>(kClass);
  IClassFactory* factory = nullptr;
  MUST(CoGetClassObject(kClass, CLSCTX_INPROC_SERVER, nullptr, IID_IClassFactory, out(&factory)));
  const auto number = [&](int index) {
    return index < argc ? static_cast<int>(strtol(argv[index], nullptr, 10)) : 0;
  };
  say("%.3f", run(argv[1], number(2), number(3), factory));
  return 0;
}
