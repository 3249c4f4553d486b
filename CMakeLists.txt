# cmake-js starts beside package.json. The build is described in native/.
cmake_minimum_required(VERSION 3.25)
project(comtrace C CXX)
add_subdirectory(native)
