cmake_minimum_required(VERSION 3.21)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(msfft VERSION ${version} LANGUAGES CXX)

option(MSFFT_BUILD_PYTHON "Build the Python extension modules" OFF)
option(MSFFT_BUILD_TESTS "Build the C++ tests, which need doctest" OFF)
option(MSFFT_WERROR "Treat warnings in msfft's own targets as errors" OFF)

include(CMakePackageConfigHelpers)
include(cmake/dependencies.cmake)
find_package(Threads REQUIRED)

add_library(msfft INTERFACE)
add_library(msfft::msfft ALIAS msfft)
target_compile_features(msfft INTERFACE cxx_std_17)
target_link_libraries(msfft INTERFACE Threads::Threads)
target_include_directories(msfft INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
                                           $<INSTALL_INTERFACE:include>)
target_include_directories(msfft SYSTEM INTERFACE $<BUILD_INTERFACE:${MSFFT_THIRD_PARTY}>)

# Compiler options by the style of command line. MSVC is also true for clang-cl.
if(MSVC)
  set(MSFFT_WARNINGS /W3 $<$<BOOL:${MSFFT_WERROR}>:/WX>)
  set(MSFFT_AVX2 /arch:AVX2)
  target_compile_options(msfft INTERFACE $<BUILD_INTERFACE:/bigobj>)
else()
  set(MSFFT_WARNINGS -Wall -Wextra -Wshadow $<$<BOOL:${MSFFT_WERROR}>:-Werror>)
  set(MSFFT_AVX2 -mavx2 -mfma)
endif()

# In a wheel the prefix is the package's directory, so it holds the headers and this package too.
install(DIRECTORY cpp/include/ "${MSFFT_THIRD_PARTY}/" DESTINATION include)
install(FILES "${MSFFT_NOTICES}" DESTINATION share/msfft)
install(TARGETS msfft EXPORT msfftTargets)
install(EXPORT msfftTargets NAMESPACE msfft:: DESTINATION share/cmake/msfft)
write_basic_package_version_file(msfftConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES cmake/msfftConfig.cmake "${PROJECT_BINARY_DIR}/msfftConfigVersion.cmake"
        DESTINATION share/cmake/msfft)

if(MSFFT_BUILD_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
if(MSFFT_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
