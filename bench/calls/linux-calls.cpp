// The same call for uftrace, which runs on Linux only. Prints the nanoseconds that one took.
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>

class Bytes {
 public:
  virtual ~Bytes() = default;
  virtual int lockRegion(uint64_t offset, uint64_t size, uint32_t type);

 private:
  uint64_t sum_ = 0;
};

__attribute__((noinline)) int Bytes::lockRegion(uint64_t offset, uint64_t size, uint32_t type) {
  sum_ += offset + size + type;
  return 0;
}

int main(int argc, char** argv) {
  if (argc < 2) return 2;
  const long count = std::strtol(argv[1], nullptr, 10);
  Bytes object;
  Bytes* volatile hidden = &object;
  Bytes* bytes = hidden;
  const auto start = std::chrono::steady_clock::now();
  for (long i = 0; i < count; i++) bytes->lockRegion(i, 4096, 1);
  const std::chrono::duration<double, std::nano> all = std::chrono::steady_clock::now() - start;
  std::printf("%.3f\n", all.count() / static_cast<double>(count));
  return 0;
}
