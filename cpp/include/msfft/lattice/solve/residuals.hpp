// The residual of single samples, out of the spectra that the store holds.
#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "msfft/core/statistics.hpp"
#include "msfft/lattice/solve/fit.hpp"
#include "msfft/lattice/store/probes.hpp"
#include "msfft/lattice/store/store.hpp"

namespace msfft::detail {

/// The residuals of one row's samples, or of all single points.
struct Residuals {
  std::vector<Complex> values;
  std::vector<double> powers;
  bool folded = false;  ///< There is one for each cell of a window.

  /// The index in its round of the sample behind entry k of row r.
  [[nodiscard]] size_t index(const Round& round, size_t r, size_t k) const {
    return r * round.hash().row_size() + (folded ? round.hash().point_of(k) : k);
  }
};

/// By the direct sum of the modes, from the values that the round has kept.
inline std::vector<Complex> direct_residuals(const Round& round, size_t r, const Fit& fit) {
  const Design design = round.plan().design();
  const std::vector<size_t> live = fit.modes().live();
  std::vector<Complex> row(design.row_size());
  Phasors phasors;
  for (size_t t = 0; t < row.size(); ++t) {
    if (t % 256 == 0) fit.pool().poll();
    const Point point = point_at(design, r * row.size() + t);
    Turn* phases = phasors.phases(live.size());
    for (size_t k = 0; k < live.size(); ++k)
      phases[k] = dot(fit.modes().frequency(live[k]), point.data(), point.size());
    const Row terms = phasors.evaluate(0);
    row[t] = round.values()[r * row.size() + t];
    for (size_t k = 0; k < live.size(); ++k) row[t] -= fit.modes()[live[k]].coefficient * terms[k];
  }
  return row;
}

/// The round must have caught up. A failed sample has a value of zero, and no entry in `powers`.
inline Residuals residuals(const Round& round, size_t r, const Fit& fit) {
  const Hash& hash = round.hash();
  Residuals row;
  if (round.is(Layout::points)) {
    for (size_t k = 0; k < round.rows(); ++k) row.values.push_back(round.bin(0)[k]);
  } else if (round.is_direct()) {
    row.values = direct_residuals(round, r, fit);
  } else {
    row.values = round.row(r);
    transform_in_place(hash.shape(), row.values.data(), false);
    row.folded = hash.windowed();
    if (row.folded) hash.unweigh(row.values.data());
  }
  row.powers.resize(row.values.size());
  std::transform(row.values.begin(), row.values.end(), row.powers.begin(), power_of);
  size_t kept = 0;
  for (size_t k = 0; k < row.values.size() && !round.failed().empty(); ++k) {
    if (round.has_failed(row.index(round, r, k))) {
      row.values[k] = 0;
    } else {
      row.powers[kept++] = row.powers[k];
    }
  }
  if (!round.failed().empty()) row.powers.resize(kept);
  return row;
}

struct RowPowers {
  std::vector<double> each;  ///< The mean squared residual of each row.
  double steady;             ///< Their mean, less what each row's offset adds to it.
};

inline RowPowers row_powers(const Round& round) {
  const size_t rows = round.rows();
  RowPowers powers{std::vector<double>(rows), 0};
  const auto add = [&, each = powers.each.data()](size_t begin, size_t end) {
    if (rows == 1) {  // the parts of all bins lie in one run
      const Row run{round.bin(begin).re, round.bin(begin).re + end - begin, end - begin};
      each[0] += begin < end ? mean_power(run) * as_real(run.size) : 0;
      return;
    }
    for (size_t b = begin; b < end; ++b) {
      const Row bin = round.bin(b);
      for (size_t r = 0; r < rows; ++r) each[r] += square(bin.re[r]) + square(bin.im[r]);
    }
  };
  const Footprint origin = round.origin();
  std::vector<size_t> offsets(origin.bins.data(), origin.bins.data() + origin.count);
  std::sort(offsets.begin(), offsets.end());
  for (size_t k = 0; k < offsets.size(); ++k)
    add(offsets[k] + 1, k + 1 < offsets.size() ? offsets[k + 1] : round.bins());
  const double scale = 1 / (as_real(round.bins()) * round.hash().noise_gain());
  for (const double power : powers.each) powers.steady += power * scale / as_real(rows);
  for (const size_t b : offsets) add(b, b + 1);
  for (double& power : powers.each) power *= scale;
  return powers;
}

/// The mean squared residual of the rounds that the modes are fitted to; zero if there are none.
inline double power_in_rounds(const Fit& fit) {
  double sum = 0;
  for (const Round* round : fit.rounds()) {
    for (const double power : row_powers(*round).each)
      sum += power * as_real(round->hash().row_size());
  }
  return sum / std::max(1.0, fit.samples());
}

/// The mean squared residual of a spectrum once these parts of the modes are put back.
inline double power_with(const Round& spectrum, const Modes& modes,
                         const std::vector<Complex>& parts) {
  std::vector<Complex> bins = spectrum.row(0);
  Phasors phasors;
  for (size_t i = 0; i < parts.size(); ++i) {
    if (parts[i] == Complex{}) continue;
    const Footprint footprint = spectrum.hash().footprint(modes.frequency(i));
    const Complex term = parts[i] * spectrum.signature(modes.frequency(i), phasors)[0];
    for (size_t k = 0; k < footprint.count; ++k)
      bins[footprint.bins[k]] += term * footprint.gains[k];
  }
  double sum = 0;
  for (const Complex bin : bins) sum += power_of(bin);
  return sum / as_real(bins.size()) / spectrum.hash().noise_gain() / spectrum.usable_share();
}

/// Whether a single point is one of the copies that were taken to settle a doubt.
inline bool is_repeat(const Round& round, size_t index) {
  while (round.repeats(index)) --index;
  return index + repeat_count <= round.rows() && round.repeats(index + 1) &&
         round.repeats(index + 2);
}

/// The residuals at each point that has been repeated to settle a doubt.
inline std::map<Point, std::vector<Complex>> repeated_points(const Store& store) {
  std::map<Point, std::vector<Complex>> found;
  for (const Round* round : store.all(Layout::points)) {
    for (size_t k = 0; k < round->rows(); ++k) {
      if (!is_repeat(*round, k)) continue;
      std::vector<Complex>& copies = found[round->plan().checks[k]];
      if (!round->has_failed(k)) copies.push_back(round->bin(0)[k]);
    }
  }
  return found;
}

}  // namespace msfft::detail
