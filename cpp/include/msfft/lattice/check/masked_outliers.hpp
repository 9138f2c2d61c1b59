// Outliers that are no larger than the modes still to be read. No residual gives them away, but
// each puts one wave on all bins of its row, which shows in the bins that hold no mode.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/core/standards.hpp"
#include "msfft/core/statistics.hpp"
#include "msfft/lattice/store/round.hpp"

namespace msfft::detail {

/// The indices of such samples in a round of several rows. Amplitudes up to `artefact` are
/// rounding.
inline std::vector<size_t> masked_outliers(const Round& round, double artefact) {
  constexpr size_t fewest = 4;  // empty bins, and rows
  constexpr size_t enough_rows = 31;
  if (round.rows() <= fewest || round.hash().windowed()) return {};
  std::vector<double> usual(round.bins());
  std::vector<double> powers(std::min(round.rows(), enough_rows));
  for (size_t b = 0; b < round.bins(); ++b) {
    for (size_t r = 0; r < powers.size(); ++r) powers[r] = power_of(round.bin(b)[r]);
    usual[b] = std::max(median(powers), square(artefact));
  }
  const double floor =
      standard::lattice::mean_over_median * *std::min_element(usual.begin(), usual.end());
  std::vector<size_t> empty;
  for (size_t b = 0; b < round.bins(); ++b) {
    if (usual[b] <= standard::lattice::empty_bin * floor) empty.push_back(b);
  }
  std::vector<size_t> found;
  for (size_t r = 0; r < round.rows() && empty.size() >= fewest; ++r) {
    double sum = 0;
    for (const size_t b : empty) sum += power_of(round.bin(b)[r]);
    if (sum < standard::deviations * floor * as_real(empty.size())) continue;
    std::vector<Complex> cells(round.bins());
    for (const size_t b : empty) cells[b] = round.bin(b)[r];
    transform_in_place(round.hash().shape(), cells.data(), false);
    const auto peak = std::max_element(
        cells.begin(), cells.end(), [](Complex a, Complex b) { return power_of(a) < power_of(b); });
    const size_t index = r * round.bins() + static_cast<size_t>(peak - cells.begin());
    if (power_of(*peak) > standard::lattice::masked_share * sum * as_real(empty.size()) &&
        !round.has_failed(index))
      found.push_back(index);
  }
  return found;
}

}  // namespace msfft::detail
