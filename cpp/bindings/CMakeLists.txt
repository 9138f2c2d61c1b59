find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# PocketFFT fixes its vector width at compile time, and two builds of it in one binary would break
# the one-definition rule. So each instruction set gets a module, and Python picks one at import.
function(msfft_add_module name)
  pybind11_add_module(${name} NO_EXTRAS module.cpp)
  target_link_libraries(${name} PRIVATE msfft::msfft)
  target_compile_definitions(${name} PRIVATE MSFFT_MODULE=${name} MSFFT_VERSION="${PROJECT_VERSION}"
                                             POCKETFFT_CACHE_SIZE=16)
  target_compile_options(${name} PRIVATE ${MSFFT_WARNINGS} ${ARGN})
  set_target_properties(${name} PROPERTIES VISIBILITY_INLINES_HIDDEN ON)
  install(TARGETS ${name} LIBRARY DESTINATION .)
endfunction()

# Of what -O3 adds to -O2, the loop optimisations make the engine faster. The rest, mostly inlining,
# only makes it slower to compile. MSVC keeps the options of its build type.
if(NOT MSVC)
  set(fast -fno-math-errno $<$<CONFIG:Release>:-O2>)
  set(quick_to_compile -fno-math-errno $<$<CONFIG:Release>:-O1>)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  list(APPEND fast -ftree-vectorize -fvect-cost-model=dynamic -fpeel-loops)
  list(APPEND quick_to_compile -Wno-maybe-uninitialized)  # a false alarm in Eigen 5
endif()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  msfft_add_module(_core_avx2 ${fast} ${MSFFT_AVX2})
  # Only processors without AVX2 use this one, so a short install counts for more than its speed.
  msfft_add_module(_core_portable ${quick_to_compile})
else()
  msfft_add_module(_core_portable ${fast})
endif()
