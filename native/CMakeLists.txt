# One build tree for each processor. scripts/build.mjs configures both through cmake-js.

get_filename_component(ROOT "${CMAKE_CURRENT_SOURCE_DIR}" DIRECTORY)
set(PREBUILDS "${ROOT}/prebuilds/win32-x64")
if(CMAKE_SIZEOF_VOID_P EQUAL 8)
  set(ARCH x64)
else()
  set(ARCH x86)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Each target states its own optimisation, exceptions and libraries.
foreach(language C CXX)
  set(CMAKE_${language}_FLAGS "")
  set(CMAKE_${language}_FLAGS_RELEASE "")
  set(CMAKE_${language}_STANDARD_LIBRARIES "")
endforeach()
set(CMAKE_MSVC_RUNTIME_LIBRARY MultiThreaded)
if(MSVC)
  add_compile_options(/utf-8 /permissive- /Zc:preprocessor)
else()
  add_link_options(-static)
endif()

include(cmake/product.cmake)
include(cmake/fixtures.cmake)
