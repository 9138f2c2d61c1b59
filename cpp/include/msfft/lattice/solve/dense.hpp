// The spectrum of a whole array, which may have gaps.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/lattice/hash/dense_fft.hpp"
#include "msfft/lattice/solve/table.hpp"

namespace msfft::detail {

inline size_t room_for_array(const std::vector<size_t>& shape, size_t size) {
  return shape.size() == 1 ? room_for_line(size) : size;
}

/// In place, where `values` has room_for_array entries.
inline Table spectrum_of(const Band& band, const std::vector<size_t>& shape, Complex* values,
                         ThreadPool& pool) {
  const Table table(band, values);
  transform_array(shape, values, pool);
  for_each_piece(table.size(), pool, [&](size_t begin, size_t end) {
    const double scale = 1 / band.size();
    for (size_t k = begin; k < end; ++k) values[k] *= scale;
  });
  return table;
}

/// Gives the gaps the values of the modes above a threshold, which falls to the floor or to the
/// power `rounding`. What the gaps lack leaks into other modes, but stays under it.
inline void fill_array(const Band& band, const std::vector<size_t>& shape, Complex* values,
                       const std::vector<size_t>& gaps, bool real, double rounding,
                       ThreadPool& pool) {
  constexpr int most_steps = 200;
  const auto size = static_cast<size_t>(band.size());
  const double share = as_real(gaps.size()) / band.size();
  const double fall = square(std::clamp(3 * std::sqrt(share), 0.25, 0.8));
  const Buffer<Complex> work(room_for_array(shape, size));
  double threshold = infinity;
  for (int step = 0, settled = 0; step < most_steps && settled < 3 + 10 * share; ++step) {
    std::copy_n(values, size, work.data());
    const Table table = spectrum_of(band, shape, work.data(), pool);
    const double floor = std::max(significant_power(band.size()) * table.floor().first, rounding);
    threshold = std::max(std::min(threshold, table.powers(1).second) * fall, floor);
    settled = threshold == floor ? settled + 1 : 0;
    for (size_t k = 0; k < size; ++k)
      work[k] = k == 0 || power_of(work[k]) > threshold ? std::conj(work[k]) : 0;
    transform_array(shape, work.data(), pool);
    for (const size_t i : gaps) values[i] = real ? work[i].real() : std::conj(work[i]);
  }
}

}  // namespace msfft::detail
