comtrace_fixture(writer ARCH x64)
include_directories("${ROOT}/node_modules/node-api-headers/include")
comtrace_fixture(worker DLL ARCH x64 EXPORTS napi_register_module_v1 LIBRARIES shell32)
