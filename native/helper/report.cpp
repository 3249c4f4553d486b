#include "helper/report.h"

#include <objbase.h>

#include <array>
#include <cctype>
#include <cstdio>

namespace comtrace {
namespace {

HANDLE output = nullptr;

}  // namespace

void openReport() {
  HANDLE self = GetCurrentProcess();
  DuplicateHandle(self, GetStdHandle(STD_OUTPUT_HANDLE), self, &output, 0, FALSE,
                  DUPLICATE_SAME_ACCESS);
  FILE* ignored = nullptr;
  freopen_s(&ignored, "NUL", "w", stdout);
  SetStdHandle(STD_OUTPUT_HANDLE, GetStdHandle(STD_ERROR_HANDLE));
}

void report(const std::string& line) {
  const std::string whole = line + '\n';
  DWORD written = 0;
  WriteFile(output, whole.data(), static_cast<DWORD>(whole.size()), &written, nullptr);
}

std::string guidText(const GUID& guid) {
  std::array<wchar_t, 39> braced{};
  StringFromGUID2(guid, braced.data(), braced.size());
  std::string text;
  for (size_t index = 1; braced.at(index) != L'}'; ++index) {
    text += static_cast<char>(std::tolower(braced.at(index)));
  }
  return text;
}

}  // namespace comtrace
