// Ranks millions of coefficients in less time than their FFT takes.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/core/memory.hpp"
#include "msfft/core/numbers.hpp"
#include "msfft/core/thread_pool.hpp"

namespace msfft::detail {

/// Sorts indices under `bound` by a falling size that is not negative, and ties by rising index.
/// The leading bits of each size are put above its index and sorted by digits, which leaves short
/// runs to compare in full.
template <class Size>
void sort_by_falling(std::vector<size_t>& indices, size_t bound, Size&& size, ThreadPool& pool) {
  constexpr unsigned digit_bits = 11;
  constexpr unsigned index_bits = 31;
  constexpr size_t digits = size_t{1} << digit_bits;
  const auto before = [&](size_t a, size_t b) {
    return std::pair(size(a), b) > std::pair(size(b), a);
  };
  if (indices.size() < digits || bound >> index_bits != 0) {
    std::sort(indices.begin(), indices.end(), before);
    return;
  }
  std::vector<std::array<std::uint32_t, digits>> places(3);
  const auto digit = [](size_t key, size_t pass) {
    return (key >> (index_bits + pass * digit_bits)) % digits;
  };
  for (size_t& key : indices) {
    const double own = size(key);
    size_t bits = 0;
    std::memcpy(&bits, &own, sizeof bits);
    key |= ~(bits << 1U) >> index_bits << index_bits;
    for (size_t pass = 0; pass < places.size(); ++pass) ++places[pass][digit(key, pass)];
  }
  const Buffer<size_t> spare(indices.size());
  size_t* from = indices.data();
  size_t* to = spare.data();
  for (size_t pass = 0; pass < places.size(); ++pass, std::swap(from, to)) {
    std::exclusive_scan(places[pass].begin(), places[pass].end(), places[pass].begin(), 0U);
    for (size_t k = 0; k < indices.size(); ++k) {
      to[places[pass][digit(from[k], pass)]++] = from[k];
      if (k % 65536 == 0) pool.poll();
    }
  }
  for (size_t first = 0, last = 0; first < indices.size(); first = last) {
    for (; last < indices.size() && from[last] >> index_bits == from[first] >> index_bits; ++last)
      indices[last] = from[last] % (size_t{1} << index_bits);
    if (last > first + 1) std::sort(&indices[first], indices.data() + last, before);
    if (first >> 16U != last >> 16U) pool.poll();
  }
}

}  // namespace msfft::detail
