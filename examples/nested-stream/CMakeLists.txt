comtrace_fixture(nested-stream)
