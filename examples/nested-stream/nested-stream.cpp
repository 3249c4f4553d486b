// A program that knows nothing of comtrace. Its stream, when written to, makes a second stream of
// the same class and writes a copy there.
//
//   comtrace run -- nested-stream.exe
#define WIN32_LEAN_AND_MEAN
#include <ole2.h>

#include <cstdio>

namespace {

constexpr CLSID kEchoStream = {
    0x6c1f4b52, 0x9d0e, 0x4a7b, {0x8f, 0x35, 0x2e, 0x71, 0xc4, 0x0a, 0x5d, 0x96}};

IStream* createStream() {
  void* stream = nullptr;
  CoCreateInstance(kEchoStream, nullptr, CLSCTX_INPROC_SERVER, IID_IStream, &stream);
  return static_cast<IStream*>(stream);
}

class EchoStream final : public IStream {
 public:
  STDMETHODIMP QueryInterface(REFIID iid, void** result) override {
    *result = iid == IID_IUnknown || iid == IID_IStream ? this : nullptr;
    if (*result == nullptr) return E_NOINTERFACE;
    references_++;
    return S_OK;
  }

  STDMETHODIMP_(ULONG) AddRef() override { return ++references_; }

  STDMETHODIMP_(ULONG) Release() override {
    const ULONG left = --references_;
    if (left == 0) delete this;
    return left;
  }

  STDMETHODIMP Write(const void* bytes, ULONG count, ULONG* written) override {
    std::printf("%s: %.*s\n", echoing_ ? "echo" : "wrote", static_cast<int>(count),
                static_cast<const char*>(bytes));
    if (written != nullptr) *written = count;
    if (echoing_) return S_OK;

    IStream* echo = createStream();
    if (echo == nullptr) return E_FAIL;
    echoing_ = true;
    const HRESULT status = echo->Write(bytes, count, nullptr);
    echoing_ = false;
    echo->Release();
    return status;
  }

  STDMETHODIMP SetSize(ULARGE_INTEGER) override { return STG_E_MEDIUMFULL; }

  STDMETHODIMP Read(void*, ULONG, ULONG*) override { return E_NOTIMPL; }
  STDMETHODIMP Seek(LARGE_INTEGER, DWORD, ULARGE_INTEGER*) override { return E_NOTIMPL; }
  STDMETHODIMP CopyTo(IStream*, ULARGE_INTEGER, ULARGE_INTEGER*, ULARGE_INTEGER*) override {
    return E_NOTIMPL;
  }
  STDMETHODIMP Commit(DWORD) override { return E_NOTIMPL; }
  STDMETHODIMP Revert() override { return E_NOTIMPL; }
  STDMETHODIMP LockRegion(ULARGE_INTEGER, ULARGE_INTEGER, DWORD) override { return E_NOTIMPL; }
  STDMETHODIMP UnlockRegion(ULARGE_INTEGER, ULARGE_INTEGER, DWORD) override { return E_NOTIMPL; }
  STDMETHODIMP Stat(STATSTG*, DWORD) override { return E_NOTIMPL; }
  STDMETHODIMP Clone(IStream**) override { return E_NOTIMPL; }

 private:
  static inline bool echoing_ = false;
  ULONG references_ = 1;
};

// A static object, so its count is constant.
class EchoFactory final : public IClassFactory {
 public:
  STDMETHODIMP QueryInterface(REFIID iid, void** result) override {
    *result = iid == IID_IUnknown || iid == IID_IClassFactory ? this : nullptr;
    return *result == nullptr ? E_NOINTERFACE : S_OK;
  }
  STDMETHODIMP_(ULONG) AddRef() override { return 2; }
  STDMETHODIMP_(ULONG) Release() override { return 1; }
  STDMETHODIMP LockServer(BOOL) override { return S_OK; }

  STDMETHODIMP CreateInstance(IUnknown* outer, REFIID iid, void** result) override {
    *result = nullptr;
    if (outer != nullptr) return CLASS_E_NOAGGREGATION;
    auto* stream = new EchoStream;
    const HRESULT status = stream->QueryInterface(iid, result);
    stream->Release();
    return status;
  }
};

EchoFactory factory;

}  // namespace

int main() {
  DWORD cookie = 0;
  if (FAILED(CoInitialize(nullptr))) return 1;
  CoRegisterClassObject(kEchoStream, &factory, CLSCTX_INPROC_SERVER, REGCLS_MULTIPLEUSE, &cookie);
  IStream* stream = createStream();
  if (stream == nullptr) return 1;

  ULONG written = 0;
  stream->Write("Hello, COM", 10, &written);
  ULARGE_INTEGER size;
  size.QuadPart = 1ULL << 40;
  stream->SetSize(size);
  stream->Release();

  CoRevokeClassObject(cookie);
  CoUninitialize();
  return 0;
}
