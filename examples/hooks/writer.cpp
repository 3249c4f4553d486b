// Writes four lines to a stream, and says how each write went.
#include "fixture.h"

int main() {
  IStream* stream = nullptr;
  MUST(CreateStreamOnHGlobal(nullptr, TRUE, &stream));
  const char* lines[] = {"one\n", "two\n", "three\n", "four\n"};
  for (const char* line : lines) {
    ULONG written = 0;
    const HRESULT status = stream->Write(line, static_cast<ULONG>(strlen(line)), &written);
    say("wrote %lu bytes: 0x%08lx", written, status);
  }
  stream->Release();
  return 0;
}
