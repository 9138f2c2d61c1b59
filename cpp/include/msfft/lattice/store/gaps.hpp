// Fills the gaps that failed runs leave in a round.
//
// A wrong value in a gap spreads over all bins of its row, and so shows in those that hold no mode.
// The values that keep the quiet bins quiet are the right ones, whether the modes are known or not:
// they minimise the sum of |bin|^2, each bin weighted by the inverse of its power over all rows.
#pragma once

#include <map>
#include <vector>

#include "msfft/core/statistics.hpp"
#include "msfft/lattice/store/round.hpp"

namespace msfft::detail {

/// The amounts to add to the `gaps` among a row's cells, by conjugate gradients.
inline std::vector<Complex> solve_gaps(const Hash& hash, std::vector<Complex> spectrum,
                                       const std::vector<size_t>& gaps,
                                       const std::vector<double>& weights) {
  constexpr size_t max_steps = 30;
  constexpr double enough =
      1e-8;  // of the first squared gradient; the next pass goes on from there
  const auto gradient_of = [&](std::vector<Complex>& bins) {
    for (size_t b = 0; b < bins.size(); ++b) bins[b] *= weights[b];
    transform_in_place(hash.shape(), bins.data(), false);
    std::vector<Complex> gradient(gaps.size());
    for (size_t k = 0; k < gaps.size(); ++k) gradient[k] = bins[gaps[k]];
    return gradient;
  };
  const auto inner = [](const std::vector<Complex>& a, const std::vector<Complex>& b) {
    double sum = 0;
    for (size_t k = 0; k < a.size(); ++k) sum += (std::conj(a[k]) * b[k]).real();
    return sum;
  };
  std::vector<Complex> amounts(spectrum.size());
  std::vector<Complex> gradient = gradient_of(spectrum);
  std::vector<Complex> direction = gradient;
  const double first = inner(gradient, gradient);
  double norm = first;
  for (size_t step = 0; step < std::min(gaps.size(), max_steps) && norm > enough * first; ++step) {
    std::fill(spectrum.begin(), spectrum.end(), Complex{});
    for (size_t k = 0; k < gaps.size(); ++k) spectrum[gaps[k]] = direction[k];
    transform_in_place(hash.shape(), spectrum.data(), true);
    const std::vector<Complex> bend = gradient_of(spectrum);
    const double curvature = inner(direction, bend);
    if (!(curvature > 0)) break;
    for (size_t k = 0; k < gaps.size(); ++k) {
      amounts[gaps[k]] -= norm / curvature * direction[k];
      gradient[k] -= norm / curvature * bend[k];
    }
    const double last = std::exchange(norm, inner(gradient, gradient));
    for (size_t k = 0; k < gaps.size(); ++k)
      direction[k] = gradient[k] + norm / last * direction[k];
  }
  return amounts;
}

inline std::vector<double> bin_powers(const Round& round) {
  std::vector<double> powers(round.bins());
  for (size_t b = 0; b < powers.size(); ++b) powers[b] = mean_power(round.bin(b));
  return powers;
}

inline double total_power(const Round& round) {
  const std::vector<double> powers = bin_powers(round);
  return sum_and_largest(powers).first;
}

/// Gaps that hold far more than the other cells were filled for other modes. Their own errors would
/// set the weights, so they start again from the modes' values.
inline void clear_stale_gaps(Round& round, size_t row, const std::vector<size_t>& gaps) {
  std::vector<Complex> cells = round.row(row);
  transform_in_place(round.hash().shape(), cells.data(), false);
  std::vector<Complex> amounts(cells.size());
  double inside = 0;
  for (const size_t cell : gaps) {
    inside += power_of(cells[cell]);
    amounts[cell] = -std::exchange(cells[cell], 0) / as_real(cells.size());
  }
  double outside = 0;
  for (const Complex cell : cells) outside += power_of(cell);
  if (inside * as_real(cells.size() - gaps.size()) >= 10 * outside * as_real(gaps.size()))
    round.add_to_cells(row, std::move(amounts));
}

/// `rounding` is the least power a sample that the residual can have.
inline void fill_gaps(Round& round, double rounding, ThreadPool& pool) {
  constexpr int max_passes = 40;
  if (round.failed().empty() || round.is(Layout::points)) return;
  const Hash& hash = round.hash();
  std::map<size_t, std::vector<size_t>> gaps;  // by row
  for (const size_t i : round.failed())
    gaps[i / hash.row_size()].push_back(hash.cell_of(i % hash.row_size()));
  for (auto& [row, cells] : gaps) {
    std::sort(cells.begin(), cells.end());
    cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
  }
  const double share = as_real(round.failed().size()) / as_real(round.rows() * round.bins());
  if (total_power(round) == round.filled_power) return;  // nothing has changed
  for (const auto& [row, cells] : gaps) clear_stale_gaps(round, row, cells);
  double last = infinity;
  // A long gap leaks into the bins around each mode, which would then pass for modes and stay. So
  // at first only the largest bins count as loud, and that threshold falls from pass to pass.
  double loud = round.filled_power < 0 ? sum_and_largest(bin_powers(round)).second : 0;
  for (int pass = 0; pass < max_passes; ++pass) {
    std::vector<double> weights = bin_powers(round);
    loud /= 100;

    // The quietest bins weigh alike, and outnumber the gaps, or these would only fit the noise.
    std::vector<double> powers = weights;
    const double quiet = std::max(round.rows() == 1 ? noise_level(powers) : 0,
                                  quantile(powers, std::min(1.5 * share, 0.9)));
    const double level = std::max({2 * quiet, rounding * hash.noise_gain(), loud});
    if (level == 0) return;
    for (double& weight : weights) weight = level / std::max(weight, level);
    double moved = 0;  // the most power that a row's change adds to a bin
    for (const auto& [row, cells] : gaps) {
      std::vector<Complex> amounts = solve_gaps(hash, round.row(row), cells, weights);
      double added = 0;
      for (const size_t cell : cells) added += power_of(amounts[cell]);
      moved = std::max(moved, added);
      round.add_to_cells(row, std::move(amounts));
      pool.poll();
    }
    // Where the gaps are too many, the passes only creep.
    if (level > loud && (moved < level / 50 || (pass > 8 && moved > 0.7 * last))) break;
    last = moved;
  }
  round.filled_power = total_power(round);
}

}  // namespace msfft::detail
