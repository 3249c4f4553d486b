#include "addon/security.h"

#include <aclapi.h>
#include <sddl.h>

#include <string>

#include "addon/convert.h"

namespace comtrace {

std::vector<uint8_t> tokenInformation(HANDLE process, TOKEN_INFORMATION_CLASS kind) {
  HANDLE opened = nullptr;
  if (OpenProcessToken(process, TOKEN_QUERY, &opened) == FALSE) return {};
  const OwnedHandle token(opened);
  // Enough for each kind that is asked for: one number or one identifier.
  DWORD bytes = sizeof(TOKEN_USER) + SECURITY_MAX_SID_SIZE;
  std::vector<uint8_t> information(bytes);
  if (GetTokenInformation(token.get(), kind, information.data(), bytes, &bytes) == FALSE) return {};
  return information;
}

PSID currentUser() {
  static const std::vector<uint8_t> user = tokenInformation(GetCurrentProcess(), TokenUser);
  require(!user.empty(), "GetTokenInformation");
  return reinterpret_cast<const TOKEN_USER*>(user.data())->User.Sid;
}

LocalMemory<void> sameUserOnly() {
  wchar_t* text = nullptr;
  require(ConvertSidToStringSidW(currentUser(), &text) != FALSE, "ConvertSidToStringSid");
  const std::wstring user = LocalMemory<wchar_t>(text).get();
  const std::wstring definition = L"O:" + user + L"D:P(A;;GA;;;" + user + L")";
  PSECURITY_DESCRIPTOR descriptor = nullptr;
  require(ConvertStringSecurityDescriptorToSecurityDescriptorW(definition.c_str(), SDDL_REVISION_1,
                                                               &descriptor, nullptr) != FALSE,
          "ConvertStringSecurityDescriptorToSecurityDescriptor");
  return LocalMemory<void>(descriptor);
}

void requireOwnedByUser(HANDLE object) {
  PSID owner = nullptr;
  PSECURITY_DESCRIPTOR descriptor = nullptr;
  const DWORD error = GetSecurityInfo(object, SE_KERNEL_OBJECT, OWNER_SECURITY_INFORMATION, &owner,
                                      nullptr, nullptr, nullptr, &descriptor);
  if (error != ERROR_SUCCESS) throw WindowsFailure{"GetSecurityInfo", error};
  const LocalMemory<void> owned(descriptor);
  if (owner == nullptr || EqualSid(owner, currentUser()) == FALSE) {
    throw WindowsFailure{"GetSecurityInfo", ERROR_INVALID_OWNER};
  }
}

}  // namespace comtrace
