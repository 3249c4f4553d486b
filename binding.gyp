# Builds the addon alone with node-gyp, from the sources that native/CMakeLists.txt uses.
# On Linux, scripts/node-gyp.mjs runs this with the cross-compiler.
{
  "targets": [
    {
      "target_name": "comtrace",
      "sources": ["<!@(node scripts/node-gyp.mjs --sources)"],
      "include_dirs": [
        "native",
        "include",
        "build/generated",
        "node_modules/node-addon-api",
        "node_modules/node-api-headers/include"
      ],
      "defines": ["<!@(node scripts/node-gyp.mjs --defines)"],
      "libraries": ["<!@(node scripts/node-gyp.mjs --libraries)"],
      "win_delay_load_hook": "false",
      "cflags!": ["-m64", "-pthread", "-fPIC"],
      "cflags_cc!": ["-fno-exceptions", "-fno-rtti", "-std=gnu++17"],
      "cflags_cc": ["-std=c++20", "-Wno-cast-function-type", "-Wno-missing-field-initializers"],
      "ldflags!": ["-rdynamic"],
      "ldflags": ["-static", "-s"],
      "defines!": ["_HAS_EXCEPTIONS=0"],
      "msvs_settings": {
        "VCCLCompilerTool": {
          "ExceptionHandling": 1,
          "AdditionalOptions": ["/std:c++20", "/utf-8", "/guard:cf"]
        },
        "VCLinkerTool": { "AdditionalOptions": ["/guard:cf"] }
      }
    }
  ]
}
