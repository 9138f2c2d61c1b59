// Large arrays that start uninitialised, and how much memory there is.
#pragma once

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <memory>
#include <new>
#include <string>
#include <vector>

#include "msfft/types.hpp"

namespace msfft::detail {

/// The lowest memory limit of the control groups, of either version, that `membership` lists and
/// of those above them. `root` is where they are mounted.
inline double cgroup_limit(std::istream& membership, const std::string& root) {
  double lowest = std::numeric_limits<double>::infinity();
  const auto climb = [&](const std::string& mount, std::string group, const char* file) {
    for (;; group.erase(group.rfind('/'))) {
      double limit = 0;
      if (std::ifstream(std::string(mount).append(group).append(file)) >> limit)
        lowest = std::min(lowest, limit);
      if (group.find('/') == std::string::npos) return;
    }
  };
  std::string unified;
  std::string memory;
  for (std::string line; std::getline(membership, line);) {
    const std::size_t path = line.find(":/");
    if (path == std::string::npos) continue;
    if (line.rfind("0::", 0) == 0) unified = line.substr(path + 1);
    if (line.find("memory") < path) memory = line.substr(path + 1);
  }
  climb(root, unified, "/memory.max");
  climb(root + "/memory", memory, "/memory.limit_in_bytes");
  return lowest;
}

/// The bytes that this process may have: the machine's, or what its control group or `ulimit`
/// leaves.
inline double physical_memory() {
  static const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  static const double fixed = [] {
    std::ifstream membership("/proc/self/cgroup");
    return std::min(static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page,
                    cgroup_limit(membership, "/sys/fs/cgroup"));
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
}

inline double memory_limit(const Options& options) {
  return options.max_memory ? *options.max_memory : physical_memory() / 2;
}

inline constexpr std::size_t huge_page = std::size_t{1} << 21U;

/// Asks that the whole huge pages in a range be faulted in as such.
inline void advise_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (std::align(huge_page, huge_page, data, bytes) != nullptr)
    madvise(data, bytes / huge_page * huge_page, MADV_HUGEPAGE);
#endif
}

template <class T>
void reserve_large(std::vector<T>& values, std::size_t count) {
  values.reserve(count);
  advise_huge_pages(values.data(), count * sizeof(T));
}

/// Unlike a vector, it neither zeroes its pages nor faults them in 4 kB at a time.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t count) {
    const std::size_t alignment = count * sizeof(T) >= huge_page ? huge_page : 64;
    const std::size_t bytes = (count * sizeof(T) / alignment + 1) * alignment;
    data_.reset(static_cast<T*>(std::aligned_alloc(alignment, bytes)));
    if (!data_) throw std::bad_alloc();
    advise_huge_pages(data_.get(), bytes);
  }
  [[nodiscard]] T* data() const { return data_.get(); }
  T& operator[](std::size_t i) const { return data_.get()[i]; }

 private:
  struct Free {
    void operator()(T* data) const { std::free(data); }
  };
  std::unique_ptr<T, Free> data_;
};

}  // namespace msfft::detail
