comtrace_fixture(round-trip OPTIMIZE ARCH x64)
