comtrace_fixture(calls OPTIMIZE ARCH x64)
