// What a model is given, and what it gives back. A model is a class with these members:
//
//     Model(problem, data, pool)
//     fit(rows)          starts anew, on these rows of the data
//     add(rows)          goes on, with these rows too
//     keep_only(modes)   fits the constant and these of its modes again, without the others
//     current()          a ModelFit
//
// Everything that tests a fit or draws points sees no more of it than that.
#pragma once

#include <algorithm>
#include <limits>
#include <map>
#include <optional>
#include <vector>

#include "msfft/core/samples.hpp"
#include "msfft/core/series.hpp"
#include "msfft/regression/dataset.hpp"
#include "msfft/regression/families.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail {

/// What the fits of all outputs share.
struct Problem {
  const Options& options;
  const Domain& domain;
  Samples samples;
  tuning::FitSettings settings;
  /// So many of the newest scattered points test a fit to the others. Unset: cross-validation does.
  std::optional<size_t> tests;
  Frequencies known;  ///< Modes that were found in another way.
  Families families = families_for(domain, samples);
};

/// A series, and what the model itself believes of it. Errors are mean squares.
struct ModelFit {
  std::vector<FittedMode> modes;  ///< All lie in the band.
  std::vector<Axis> axes;         ///< Empty without inputs.
  double unknowns = 0;
  double misfit = 0;        ///< At the points that it was fitted to.
  double error = 0;         ///< At a fresh point like those.
  double domain_error = 0;  ///< Over the whole domain, where they may leave coefficients open.
  double extrapolated = 0;  ///< The series' power in the inputs' tails, beyond all points.
  double rounding = 0;      ///< An amplitude: anything smaller is rounding error.
  bool has_tails = false;   ///< Some input reaches beyond all points.
  bool exact = false;
  bool settled = false;  ///< No mode is in doubt.
};

/// At most `limit`, by falling size. Of a real f, no conjugate pair is split.
inline std::vector<FittedMode> largest(std::vector<FittedMode> modes, size_t limit, bool real) {
  std::stable_sort(modes.begin(), modes.end(), [](const FittedMode& a, const FittedMode& b) {
    return power_of(a.coefficient) > power_of(b.coefficient);
  });
  if (modes.size() <= limit) return modes;
  if (limit > 0 && real && modes[limit].term == modes[limit - 1].term) {
    const auto constant =
        std::find_if(modes.begin() + static_cast<std::ptrdiff_t>(limit), modes.end(),
                     [](const FittedMode& mode) { return mode.term == 0; });
    if (constant == modes.end()) --limit;
    if (constant != modes.end()) std::swap(modes[limit - 1], *constant);
  }
  modes.resize(limit);
  return modes;
}

/// The mean squared difference of two sums over the whole domain.
inline double distance(const std::vector<FittedMode>& a, const std::vector<FittedMode>& b) {
  std::map<std::vector<Int>, Complex> difference;
  for (const FittedMode& mode : a) difference[mode.frequency] += mode.coefficient;
  for (const FittedMode& mode : b) difference[mode.frequency] -= mode.coefficient;
  double sum = 0;
  for (const auto& entry : difference) sum += power_of(entry.second);
  return sum;
}

/// The values at these points, less the series.
inline std::vector<Complex> errors_at(const std::vector<FittedMode>& modes,
                                      const std::vector<Axis>& axes, const Dataset& data,
                                      const std::vector<size_t>& rows, ThreadPool& pool) {
  std::vector<Int> frequencies;
  std::vector<Complex> coefficients;
  for (const FittedMode& mode : modes) {
    frequencies.insert(frequencies.end(), mode.frequency.begin(), mode.frequency.end());
    coefficients.push_back(mode.coefficient);
  }
  std::vector<double> points;
  points.reserve(rows.size() * data.dim);
  for (const size_t i : rows) {
    for (size_t j = 0; j < data.dim; ++j) {
      const Turn coordinate = data.points[i * data.dim + j];
      points.push_back(!axes.empty() && axes[j].family != Family::fourier ? value_of(coordinate)
                                                                          : to_signed(coordinate));
    }
  }
  std::vector<Complex> errors(rows.size());
  Series(data.dim, coefficients.size(), frequencies.data(), coefficients.data(), axes)
      .evaluate(rows.size(), points.data(), std::vector<double>(data.dim, 1).data(), errors.data(),
                nullptr, static_cast<int>(pool.size()), [&] { pool.poll(); });
  for (size_t k = 0; k < rows.size(); ++k) errors[k] = data.values[rows[k]] - errors[k];
  return errors;
}

}  // namespace msfft::detail
