// All that depends on the compiler or the operating system. Each item has a plain C++ form for
// where the faster or better informed one is missing.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <fstream>
#include <limits>
#include <memory>
#include <string>
#include <thread>
#include <utility>

#ifdef _WIN32
// Declared here, since <windows.h> would define macros such as min and near in the caller's code.
struct _MEMORYSTATUSEX;
extern "C" __declspec(dllimport) int __stdcall GlobalMemoryStatusEx(_MEMORYSTATUSEX*);
#elif __has_include(<unistd.h>)
#define MSFFT_POSIX
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

// MSFFT_PLAIN selects the plain forms on any compiler, which is how they are tested.
#if defined(__GNUC__) && defined(__SIZEOF_INT128__) && !defined(MSFFT_PLAIN)
#define MSFFT_GNU
// For a kernel that compilers would call once for each vector.
#define MSFFT_INLINE [[gnu::always_inline]] inline
// For a function whose speed does not matter. It is optimised for size, and so compiles faster.
#define MSFFT_COLD __attribute__((cold))
#else
#define MSFFT_INLINE inline
#define MSFFT_COLD
#endif

namespace msfft::detail {

/// An unsigned integer of 128 bits.
struct Wide {
  std::uint64_t high;
  std::uint64_t low;
};

struct Division {
  std::uint64_t quotient;
  std::uint64_t remainder;
};

#ifdef MSFFT_GNU
__extension__ using NativeWide = unsigned __int128;

inline Wide multiply(std::uint64_t a, std::uint64_t b) {
  const NativeWide product = static_cast<NativeWide>(a) * b;
  return {static_cast<std::uint64_t>(product >> 64U), static_cast<std::uint64_t>(product)};
}

/// For a.high < n < 2^63.
inline Division divide(Wide a, std::uint64_t n) {
  const auto quotient =
      static_cast<std::uint64_t>(((static_cast<NativeWide>(a.high) << 64U) | a.low) / n);
  return {quotient, a.low - quotient * n};
}

inline void prefetch_to_read(const void* address) { __builtin_prefetch(address); }
inline void prefetch_to_write(const void* address) { __builtin_prefetch(address, 1); }

/// Keeps the loop that computes this value from being vectorised.
inline std::uint64_t unvectorised(std::uint64_t value) {
  __asm__("" : "+r"(value));
  return value;
}
#else
inline Wide multiply(std::uint64_t a, std::uint64_t b) {
  constexpr std::uint64_t half = 0xFFFFFFFFU;
  const std::uint64_t first = (a >> 32U) * (b & half) + (((a & half) * (b & half)) >> 32U);
  const std::uint64_t second = (a & half) * (b >> 32U) + (first & half);
  return {(a >> 32U) * (b >> 32U) + (first >> 32U) + (second >> 32U), a * b};
}

inline Division divide(Wide a, std::uint64_t n) {
  Division result{0, a.high};
  for (unsigned bit = 64; bit-- > 0;) {
    result.remainder = (result.remainder << 1U) | ((a.low >> bit) & 1U);
    if (result.remainder < n) continue;
    result.remainder -= n;
    result.quotient |= std::uint64_t{1} << bit;
  }
  return result;
}

inline void prefetch_to_read(const void* /*address*/) {}
inline void prefetch_to_write(const void* /*address*/) {}
inline std::uint64_t unvectorised(std::uint64_t value) { return value; }
#endif

/// The lowest of `limit(directory)` over the control groups that `membership` lists for a
/// controller, and those above them. `root` is where they are mounted, in either version.
template <class Limit>
double lowest_in_cgroups(std::istream& membership, const std::string& root,
                         const std::string& controller, Limit limit) {
  double lowest = std::numeric_limits<double>::infinity();
  for (std::string line; std::getline(membership, line);) {
    const std::size_t path = line.find(":/");
    if (path == std::string::npos) continue;
    // A line is "id:controllers:/path", and version 2 lists no controllers.
    const std::size_t first = line.find(':') + 1;
    const std::string listed = first < path ? line.substr(first, path - first) : "";
    std::string mount = root;
    if (!listed.empty()) {
      if (("," + listed + ",").find("," + controller + ",") == std::string::npos) continue;
      mount.append("/").append(controller);
    }
    for (std::string group = line.substr(path + 1);; group.erase(group.rfind('/'))) {
      lowest = std::min(lowest, limit(mount + group));
      if (group.empty()) break;
    }
  }
  return lowest;
}

/// A number in a control group's file. Infinite where the file is missing or sets no limit.
inline double cgroup_number(const std::string& path, int column = 0) {
  std::ifstream file(path);
  double number = 0;
  for (int k = 0; k <= column; ++k) file >> number;
  return file && number >= 0 ? number : std::numeric_limits<double>::infinity();
}

/// In bytes.
inline double cgroup_memory(std::istream& membership, const std::string& root) {
  return lowest_in_cgroups(membership, root, "memory", [](const std::string& group) {
    return std::min(cgroup_number(group + "/memory.max"),
                    cgroup_number(group + "/memory.limit_in_bytes"));
  });
}

/// The CPU quota, in cores.
inline double cgroup_cores(std::istream& membership, const std::string& root) {
  return lowest_in_cgroups(membership, root, "cpu", [](const std::string& group) {
    if (const double quota = cgroup_number(group + "/cpu.max"); std::isfinite(quota))
      return quota / cgroup_number(group + "/cpu.max", 1);
    const double quota = cgroup_number(group + "/cpu.cfs_quota_us");
    return std::isfinite(quota) ? quota / cgroup_number(group + "/cpu.cfs_period_us") : quota;
  });
}

/// The cores that this process may keep busy: those of its affinity mask, within its CPU quota.
inline std::size_t usable_cores() {
  double cores = 0;
#if defined(__linux__) && defined(CPU_COUNT)
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
    cores = CPU_COUNT(&allowed);
#endif
  if (cores == 0) cores = std::thread::hardware_concurrency();
  static const double quota = [] {
    std::ifstream membership("/proc/self/cgroup");
    return std::ceil(cgroup_cores(membership, "/sys/fs/cgroup"));
  }();
  return static_cast<std::size_t>(std::max(1.0, std::min(cores, quota)));
}

/// The bytes that this process may have: the machine's, or what its control group or `ulimit`
/// leaves.
inline double physical_memory() {
#ifdef _WIN32
  std::array<std::uint64_t, 8> status{64};  // its size, then the bytes of physical memory
  GlobalMemoryStatusEx(reinterpret_cast<_MEMORYSTATUSEX*>(status.data()));
  return static_cast<double>(status[1]);
#elif defined(MSFFT_POSIX)
  static const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  static const double fixed = [] {
    std::ifstream membership("/proc/self/cgroup");
    return std::min(static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page,
                    cgroup_memory(membership, "/sys/fs/cgroup"));
  }();
  double bytes = fixed;
  // Each limit, and the column of statm that counts against it.
  for (const auto& [resource, column] : {std::pair(RLIMIT_AS, 0), std::pair(RLIMIT_DATA, 5)}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) continue;
    std::ifstream usage("/proc/self/statm");
    double pages = 0;
    for (int k = 0; k <= column; ++k) usage >> pages;
    bytes = std::min(bytes, std::max(0.0, static_cast<double>(limit.rlim_cur) - pages * page));
  }
  return bytes;
#else
  return std::numeric_limits<double>::infinity();
#endif
}

inline constexpr std::size_t huge_page = std::size_t{1} << 21U;

/// Asks that the whole huge pages in a range be faulted in as such.
inline void advise_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (std::align(huge_page, huge_page, data, bytes) != nullptr)
    madvise(data, bytes / huge_page * huge_page, MADV_HUGEPAGE);
#endif
}

/// Gives the whole huge pages in a range back to the system, and returns whether it can.
inline bool release_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#if defined(__linux__) && defined(MADV_DONTNEED)
  return std::align(huge_page, huge_page, data, bytes) == nullptr ||
         madvise(data, bytes / huge_page * huge_page, MADV_DONTNEED) == 0;
#else
  return false;
#endif
}

}  // namespace msfft::detail
