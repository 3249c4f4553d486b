#include <napi.h>

#include "addon/part.h"

namespace {

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  comtrace::AddonPart::defineAll(env, exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(comtrace, initialize)
