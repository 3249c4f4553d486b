# What the package ships: the agent, the addon and the helper.

# binding.gyp reads these three lists too.
set(PRODUCT_DEFINES UNICODE _UNICODE NOMINMAX _WIN32_WINNT=0x0A00)
set(ADDON_DEFINES NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS
                  "NAPI_EXTERN=__declspec(dllimport)")
set(SYSTEM_LIBRARIES kernel32 ntdll advapi32 user32 ole32 oleaut32 uuid shell32 shlwapi psapi
                     dbghelp version)

function(comtrace_product target file_name suffix)
  # A generator expression keeps Visual Studio from adding a folder for the configuration.
  set_target_properties(${target} PROPERTIES
    PREFIX "" OUTPUT_NAME ${file_name} SUFFIX ${suffix}
    RUNTIME_OUTPUT_DIRECTORY "$<1:${PREBUILDS}>" LIBRARY_OUTPUT_DIRECTORY "$<1:${PREBUILDS}>")
  # As one translation unit: the system's headers are parsed once, and calls inline across files.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_include_directories(${target} PRIVATE "${ROOT}/native" "${ROOT}/include")
  target_compile_definitions(${target} PRIVATE ${PRODUCT_DEFINES})
  if(MSVC)
    target_compile_options(${target} PRIVATE /O2 /W4)
    target_compile_definitions(${target} PRIVATE _CRT_SECURE_NO_WARNINGS)
    target_link_options(${target} PRIVATE /CETCOMPAT /OPT:REF /OPT:ICF)
    if(NOT target STREQUAL "agent")
      target_compile_options(${target} PRIVATE /guard:cf)
      target_link_options(${target} PRIVATE /guard:cf)
    endif()
  else()
    target_compile_options(${target} PRIVATE -O2 -Wall -Wextra -Wno-cast-function-type
                                             -Wno-missing-field-initializers)
    target_link_options(${target} PRIVATE -Wl,--gc-sections,--no-insert-timestamp)
    if(NOT COMTRACE_SYMBOLS)
      target_link_options(${target} PRIVATE -s)
    endif()
  endif()
endfunction()

# Assembles one MASM file, and gives the object file's path in `result`. Each target needs a call
# of its own, with another `result`: under MSBuild, two that share an output race to write it.
function(comtrace_assemble result source)
  get_filename_component(name "${source}" NAME_WE)
  get_filename_component(folder "${source}" DIRECTORY)
  file(GLOB includes CONFIGURE_DEPENDS "${folder}/*.inc")
  set(object "${CMAKE_CURRENT_BINARY_DIR}/${name}.${result}.obj")
  if(MSVC)
    get_filename_component(tools "${CMAKE_CXX_COMPILER}" DIRECTORY)
    set(assembler_x64 "${tools}/ml64.exe" /nologo)
    set(assembler_x86 "${tools}/ml.exe" /nologo /safeseh)
  else()
    # scripts/lib/native.mjs sets LLVM_ML.
    set(assembler_x64 "${LLVM_ML}" -m64 /DLLVM_ML)
    set(assembler_x86 "${LLVM_ML}" -m32 /DLLVM_ML /safeseh)
  endif()
  add_custom_command(OUTPUT "${object}" DEPENDS "${source}" ${includes} VERBATIM
    COMMAND ${assembler_${ARCH}} /c "/I${folder}" "/Fo${object}" "${source}")
  set(${result} "${object}" PARENT_SCOPE)
endfunction()

# No build marks the agent for Control Flow Guard. Every address of an unmarked image is a valid
# target, as each stub must be. Its own calls go unchecked, as those of suppressed exports must.
function(comtrace_add_agent)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${ROOT}/native/agent/*.cpp")
  file(GLOB assembly CONFIGURE_DEPENDS "${ROOT}/asm/*-${ARCH}.asm")
  foreach(source IN LISTS assembly)
    comtrace_assemble(object "${source}")
    list(APPEND sources "${object}")
  endforeach()

  # A definition file keeps the exports undecorated on x86.
  set(header "${ROOT}/native/agent/exports.h")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${header}")
  file(READ "${header}" declarations)
  string(REGEX MATCHALL "WINAPI comtrace_[a-z_]+" exports "${declarations}")
  list(TRANSFORM exports REPLACE "WINAPI " "  ")
  list(JOIN exports "\n" exports)
  file(CONFIGURE OUTPUT agent.def CONTENT "EXPORTS\n${exports}\n")

  add_library(agent MODULE ${sources} "${CMAKE_CURRENT_BINARY_DIR}/agent.def")
  comtrace_product(agent comtrace-agent-${ARCH} .dll)
  target_link_libraries(agent PRIVATE kernel32 ntdll uuid)
  if(MSVC)
    target_compile_options(agent PRIVATE /GR- /EHs-c- /Zc:threadSafeInit-
                                         /constexpr:steps100000000)
    target_compile_definitions(agent PRIVATE _HAS_EXCEPTIONS=0)
    target_link_options(agent PRIVATE /guard:no $<$<STREQUAL:${ARCH},x86>:/SAFESEH>)
  else()
    target_compile_options(agent PRIVATE -fno-exceptions -fno-rtti -fno-threadsafe-statics
                                         -fno-strict-aliasing --param=min-pagesize=0)
    target_link_options(agent PRIVATE -Wl,--enable-stdcall-fixup)
    # No loop may become a call of memcpy, and windows.h must not define its one SSE intrinsic.
    set(scalar_sources calls/direct_calls.cpp calls/leaf_counting.cpp values/flat.cpp
                       values/flat_late_bound.cpp values/flat_values.cpp)
    list(TRANSFORM scalar_sources PREPEND "${ROOT}/native/agent/")
    set_source_files_properties(${scalar_sources} PROPERTIES
      SKIP_UNITY_BUILD_INCLUSION ON COMPILE_DEFINITIONS __INTRINSIC_DEFINED___faststorefence
      COMPILE_OPTIONS "$<$<STREQUAL:${ARCH},x64>:-mgeneral-regs-only;-fno-tree-loop-distribute-patterns>")
    if(ARCH STREQUAL x86)
      # The x87 stack may hold a method's result, and callers align the stack to 4 bytes only.
      target_compile_options(agent PRIVATE -msse2 -mfpmath=sse -mincoming-stack-boundary=2)
    else()
      # Otherwise each variable of another file is reached through a pointer.
      target_compile_options(agent PRIVATE -mcmodel=small)
      add_custom_command(TARGET agent PRE_LINK VERBATIM COMMAND "${CMAKE_COMMAND}" "-DNM=${CMAKE_NM}"
        "-DOBJECTS=$<FILTER:$<TARGET_OBJECTS:agent>,INCLUDE,/agent/(calls|values)/>"
        -P "${ROOT}/native/cmake/check-scalar.cmake")
    endif()
  endif()
endfunction()

function(comtrace_add_addon)
  file(GLOB sources CONFIGURE_DEPENDS "${ROOT}/native/addon/*.cpp")
  add_library(addon MODULE ${sources})
  comtrace_product(addon comtrace .node)
  target_include_directories(addon SYSTEM PRIVATE ${CMAKE_JS_INC} "${ROOT}/build/generated")
  target_compile_definitions(addon PRIVATE ${ADDON_DEFINES})
  target_compile_options(addon PRIVATE $<$<BOOL:${MSVC}>:/EHsc>)
  target_link_libraries(addon PRIVATE ${SYSTEM_LIBRARIES})
endfunction()

function(comtrace_add_helper)
  file(GLOB sources CONFIGURE_DEPENDS "${ROOT}/native/helper/*.cpp")
  add_executable(helper ${sources})
  comtrace_product(helper comtrace-helper-${ARCH} .exe)
  target_compile_options(helper PRIVATE $<$<BOOL:${MSVC}>:/EHsc>)
  target_link_options(helper PRIVATE $<$<NOT:$<BOOL:${MSVC}>>:-municode>)
  target_link_libraries(helper PRIVATE ${SYSTEM_LIBRARIES})
endfunction()

comtrace_add_agent()
comtrace_add_helper()
if(ARCH STREQUAL x64)
  comtrace_add_addon()
else()
  add_custom_target(addon)
endif()
