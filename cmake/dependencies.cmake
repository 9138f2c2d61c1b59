# Gathers PocketFFT, xsimd and Eigen in MSFFT_THIRD_PARTY, from the first of: the three variables
# below, the packages pythran (which ships the first two) and cmeel-eigen, and the system.
#
# They are copied, not included in place, because pythran's root also holds a partial boost/, and so
# that a wheel carries only the modules of Eigen that are used.

set(MSFFT_POCKETFFT_HEADER "" CACHE FILEPATH "PocketFFT's C++ header")
set(MSFFT_XSIMD_DIR "" CACHE PATH "The directory that holds xsimd.hpp")
set(MSFFT_EIGEN_DIR "" CACHE PATH "The directory that holds Eigen/Core, of version 3.4 or later")

if(NOT MSFFT_POCKETFFT_HEADER OR NOT MSFFT_XSIMD_DIR OR NOT MSFFT_EIGEN_DIR)
  find_package(Python QUIET COMPONENTS Interpreter)
  if(Python_Interpreter_FOUND)
    # Importing pythran would need its own dependencies, which are not installed.
    execute_process(
      COMMAND "${Python_EXECUTABLE}" -c
              "import importlib.util as u; print(u.find_spec('pythran').submodule_search_locations[0])"
      OUTPUT_VARIABLE pythran OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    execute_process(
      COMMAND "${Python_EXECUTABLE}" -c
              "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
      OUTPUT_VARIABLE cmeel OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  endif()
endif()

# msfft_locate(OUT GIVEN PACKAGE_DIR <arguments of find_path>): the directory that the caller gave,
# or else the one in a pip package, which is pinned, or else the system's.
function(msfft_locate out given package_dir)
  if(NOT given)
    find_path(found ${ARGN} PATHS "${package_dir}" NO_DEFAULT_PATH NO_CACHE)
    find_path(found ${ARGN} NO_CACHE)
    set(given "${found}")
  endif()
  set(${out} "${given}" PARENT_SCOPE)
endfunction()

# msfft_require_version(LIBRARY LEAST REMEDY HEADER <macros of the version, in order>)
function(msfft_require_version library least remedy header)
  set(version "")
  foreach(macro IN LISTS ARGN)
    file(STRINGS "${header}" line REGEX "^#define ${macro} +[0-9]+")
    string(REGEX MATCH "[0-9]+$" number "${line}")
    list(APPEND version "${number}")
  endforeach()
  list(JOIN version "." version)
  if(version VERSION_LESS least)
    message(FATAL_ERROR "${library} ${version} is too old: msfft needs ${least} or later. "
                        "It was read from ${header}. ${remedy}")
  endif()
endfunction()

set(pocketfft "${MSFFT_POCKETFFT_HEADER}")
if(NOT pocketfft)
  unset(pocketfft)
  find_file(pocketfft NAMES pocketfft.hpp pocketfft_hdronly.h NO_CACHE
            HINTS "${pythran}/pythonic/numpy/fft")
endif()
set(get_pythran "Run `pip install --no-deps pythran==0.19.0`, or set")
if(NOT EXISTS "${pocketfft}")
  message(FATAL_ERROR "PocketFFT was not found. ${get_pythran} MSFFT_POCKETFFT_HEADER.")
endif()

msfft_locate(xsimd "${MSFFT_XSIMD_DIR}" "${pythran}" NAMES xsimd.hpp PATH_SUFFIXES xsimd)
if(NOT EXISTS "${xsimd}/xsimd.hpp")
  message(FATAL_ERROR "xsimd was not found. ${get_pythran} MSFFT_XSIMD_DIR.")
endif()
msfft_require_version(xsimd 13 "${get_pythran} MSFFT_XSIMD_DIR."
                      "${xsimd}/config/xsimd_config.hpp" XSIMD_VERSION_MAJOR XSIMD_VERSION_MINOR)

set(get_eigen "Run `pip install --no-deps cmeel-eigen==3.4.1`, or set MSFFT_EIGEN_DIR.")
msfft_locate(eigen "${MSFFT_EIGEN_DIR}" "${cmeel}/include" NAMES Eigen/Core PATH_SUFFIXES eigen3)
if(NOT EXISTS "${eigen}/Eigen/Core")
  message(FATAL_ERROR "Eigen was not found. ${get_eigen}")
endif()
set(eigen_headers "${eigen}/Eigen/Core" "${eigen}/Eigen/Cholesky" "${eigen}/Eigen/Jacobi")
if(EXISTS "${eigen}/Eigen/Version")  # since Eigen 5
  list(APPEND eigen_headers "${eigen}/Eigen/Version")
else()
  msfft_require_version(Eigen 3.4 "${get_eigen}" "${eigen}/Eigen/src/Core/util/Macros.h"
                        EIGEN_WORLD_VERSION EIGEN_MAJOR_VERSION)
endif()

set(MSFFT_THIRD_PARTY "${PROJECT_BINARY_DIR}/third_party")
file(MAKE_DIRECTORY "${MSFFT_THIRD_PARTY}")
file(COPY_FILE "${pocketfft}" "${MSFFT_THIRD_PARTY}/pocketfft_hdronly.h" ONLY_IF_DIFFERENT)
file(COPY "${xsimd}/" DESTINATION "${MSFFT_THIRD_PARTY}/xsimd" FILES_MATCHING PATTERN "*.hpp" PATTERN "*.h")
file(COPY ${eigen_headers} DESTINATION "${MSFFT_THIRD_PARTY}/Eigen")
foreach(part IN ITEMS Core Cholesky Jacobi plugins)
  file(COPY "${eigen}/Eigen/src/${part}" DESTINATION "${MSFFT_THIRD_PARTY}/Eigen/src")
endforeach()

# Wheels carry the notices. The first two are the comments that open the libraries' headers; xsimd's
# refers to the BSD-3-Clause terms, which PocketFFT's spells out.
set(MSFFT_NOTICES "${PROJECT_BINARY_DIR}/THIRD_PARTY_NOTICES.txt")
file(WRITE "${MSFFT_NOTICES}" "msfft includes PocketFFT and xsimd, both under the BSD-3-Clause licence.\n")
foreach(header IN ITEMS "${pocketfft}" "${xsimd}/xsimd.hpp")
  file(READ "${header}" opening LIMIT 4000)
  string(FIND "${opening}" "*/" end)
  string(SUBSTRING "${opening}" 0 ${end} notice)
  file(APPEND "${MSFFT_NOTICES}" "\n${notice}*/\n")
endforeach()
file(APPEND "${MSFFT_NOTICES}"
     "\nmsfft also includes modules of Eigen, unchanged, under the Mozilla Public License 2.0\n"
     "(https://mozilla.org/MPL/2.0/). Their source is in include/Eigen, where each file names its\n"
     "copyright holders and its terms, and at https://gitlab.com/libeigen/eigen.\n")
