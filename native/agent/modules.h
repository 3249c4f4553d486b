// The loaded modules. The loader takes the same lock to unload one, so under it a module stays.
#pragma once

#include <cstdint>

#include "agent/image.h"
#include "agent/lock.h"
#include "agent/writer.h"

namespace comtrace {

struct CodeScan;
struct ImportPatch;

struct Module {
  Image image;
  const wchar_t* path;
  uint32_t pathLength;
  // The end of `path`.
  const wchar_t* name;
  bool inWindowsFolder;
  // The loader had not yet filled its import tables when they were last patched.
  bool unlinked;
  CodeScan* scan;
  ImportPatch* patches;

  // `lowerCase` is in ASCII.
  [[nodiscard]] bool named(const char* lowerCase) const;
};

namespace modules {

extern Lock lock;

// Lists those loaded now, and watches the loader for the life of the process.
bool start();
// Defines each in a new session.
void defineAll();

// These need the lock.
Module* at(const void* address);
struct List {
  Module** first;
  Module** last;
  [[nodiscard]] Module** begin() const { return first; }
  [[nodiscard]] Module** end() const { return last; }
};
List all();

// These take it.
bool contain(const void* address);
// Of the module at an address, in UTF-16; nothing if there is none.
void writePath(const void* address, Writer& writer);

}  // namespace modules
}  // namespace comtrace
