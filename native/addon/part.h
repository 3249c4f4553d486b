// Each source file of the addon adds its own exports by defining one AddonPart.
#pragma once

#include <napi.h>

namespace comtrace {

class AddonPart {
 public:
  using Define = void (*)(Napi::Env env, Napi::Object exports);

  explicit AddonPart(Define define) noexcept : define_(define), next_(first_) { first_ = this; }

  static void defineAll(Napi::Env env, Napi::Object exports) {
    for (const AddonPart* part = first_; part != nullptr; part = part->next_) {
      part->define_(env, exports);
    }
  }

 private:
  static inline const AddonPart* first_ = nullptr;
  Define define_;
  const AddonPart* next_;
};

}  // namespace comtrace
