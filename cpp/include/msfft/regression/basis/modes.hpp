// Arithmetic on the modes of fitted series.
#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "msfft/core/samples.hpp"
#include "msfft/core/series.hpp"
#include "msfft/regression/basis/basis.hpp"
#include "msfft/regression/data/dataset.hpp"

namespace msfft::detail {

/// The coefficients of a term's real columns, in the units of f.
struct TermFit {
  Complex cosine;  ///< Or that of the only column.
  Complex sine;
  double variance;  ///< Of each.
};

/// Appends a term's one or two modes, as far as they lie in the band and are not rounding error. Of
/// a complex f's pair, one that is only the other's error is left out too.
inline void append_term(std::vector<FittedMode>& modes, const Basis& basis, const MultiIndex& term,
                        const TermFit& fit, double rounding) {
  const size_t number = term.empty() ? 0 : modes.size() + 1;
  if (basis.width(term) == 1) {
    if (std::abs(fit.cosine) > rounding)
      modes.push_back({basis.frequency_of(term, false), fit.cosine, fit.variance, number});
    return;
  }
  const Complex turned = Complex(0, 1) * fit.sine;
  const std::array pair{(fit.cosine - turned) / root_two, (fit.cosine + turned) / root_two};
  for (size_t k = 0; k < 2; ++k) {
    std::vector<Int> w = basis.frequency_of(term, k == 1);
    if (power_of(pair[k]) >= std::min(16 * fit.variance, power_of(pair[1 - k]) / 4) &&
        std::abs(pair[k]) > rounding && basis.contains(w))
      modes.push_back({std::move(w), pair[k], fit.variance, number});
  }
}

/// The terms of these modes, without the constant.
inline std::vector<MultiIndex> terms_of(const std::vector<FittedMode>& modes, const Basis& basis) {
  std::vector<MultiIndex> terms;
  for (const FittedMode& mode : modes) {
    if (mode.term > 0) terms.push_back(basis.canonical(basis.term_of(mode.frequency.data())));
  }
  std::sort(terms.begin(), terms.end());
  terms.erase(std::unique(terms.begin(), terms.end()), terms.end());
  return terms;
}

/// At most `limit`, by falling size. Of a real f, no conjugate pair is split.
inline std::vector<FittedMode> largest(std::vector<FittedMode> modes, size_t limit, bool real) {
  std::stable_sort(modes.begin(), modes.end(), [](const FittedMode& a, const FittedMode& b) {
    return std::pair(power_of(a.coefficient), b.term) > std::pair(power_of(b.coefficient), a.term);
  });
  if (modes.size() <= limit) return modes;
  if (limit > 0 && real && modes[limit].term == modes[limit - 1].term) {
    const auto constant =
        std::find_if(modes.begin() + static_cast<std::ptrdiff_t>(limit), modes.end(),
                     [](const FittedMode& mode) { return mode.term == 0; });
    if (constant == modes.end()) {
      --limit;
    } else {
      std::swap(modes[limit - 1], *constant);
    }
  }
  modes.resize(limit);
  return modes;
}

/// A weighted mean of series that were fitted to the same points. The weights add up to one. A
/// coefficient is as uncertain as the series say, and more so where they disagree.
class SeriesMean {
 public:
  explicit SeriesMean(const Basis& basis) : basis_(basis) {}

  void add(const std::vector<FittedMode>& modes, double weight) {
    for (const FittedMode& mode : modes) {
      const TermHash hash = basis_.hash(basis_.term_of(mode.frequency.data()));
      const auto [place, added] = places_.try_emplace(hash.own, modes_.size());
      if (added) {
        const size_t number = numbers_.try_emplace(hash.key(), numbers_.size()).first->second;
        modes_.push_back({mode.frequency, 0, 0, number});
      }
      modes_[place->second].coefficient += weight * mode.coefficient;
      modes_[place->second].variance += weight * mode.variance;  // their errors go together
      powers_.resize(modes_.size());
      powers_[place->second] += weight * power_of(mode.coefficient);
    }
  }

  std::vector<FittedMode> modes() && {
    for (size_t k = 0; k < modes_.size(); ++k)
      modes_[k].variance += std::max(0.0, powers_[k] - power_of(modes_[k].coefficient));
    return std::move(modes_);
  }

 private:
  const Basis& basis_;
  std::vector<FittedMode> modes_;
  std::vector<double> powers_;  // the mean of each coefficient's square
  std::unordered_map<Turn, size_t> places_;
  std::unordered_map<Turn, size_t> numbers_{{0, 0}};
};

/// The mean squared difference of two sums over the whole domain.
inline double distance(const std::vector<FittedMode>& a, const std::vector<FittedMode>& b) {
  std::map<std::vector<Int>, Complex> difference;
  for (const FittedMode& mode : a) difference[mode.frequency] += mode.coefficient;
  for (const FittedMode& mode : b) difference[mode.frequency] -= mode.coefficient;
  double sum = 0;
  for (const auto& entry : difference) sum += power_of(entry.second);
  return sum;
}

/// For each axis and degree, the share of its power that lies beyond all points. It is empty for
/// an axis without tails.
using Unseen = std::vector<std::vector<double>>;

inline bool has_tails(const Unseen& unseen) {
  return std::any_of(unseen.begin(), unseen.end(), [](const auto& own) { return !own.empty(); });
}

/// The power beyond all points, of the modes that lie mostly there: on any axis, or on this one.
/// Such modes bend a fit where the points are, and nothing says that f follows them outside.
inline double extrapolated_power(const std::vector<FittedMode>& modes, const Unseen& unseen,
                                 std::optional<size_t> axis = std::nullopt) {
  double sum = 0;
  for (const FittedMode& mode : modes) {
    double seen = 1;
    for (size_t j = 0; j < unseen.size(); ++j) {
      if (!unseen[j].empty() && axis.value_or(j) == j)
        seen *= std::max(0.0, 1 - unseen[j][static_cast<size_t>(mode.frequency[j])]);
    }
    sum += seen < 0.5 ? (1 - seen) * power_of(mode.coefficient) : 0;
  }
  return sum;
}

/// These points, as a Series with periods of one takes them.
inline std::vector<double> points_at(const std::vector<Axis>& axes, const Dataset& data,
                                     const std::vector<size_t>& rows) {
  std::vector<double> points;
  points.reserve(rows.size() * data.dim);
  for (const size_t i : rows) {
    for (size_t j = 0; j < data.dim; ++j) {
      const Turn coordinate = data.points[i * data.dim + j];
      points.push_back(!axes.empty() && axes[j].family != Family::fourier ? value_of(coordinate)
                                                                          : to_signed(coordinate));
    }
  }
  return points;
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
  const std::vector<double> points = points_at(axes, data, rows);
  std::vector<Complex> errors(rows.size());
  Series(data.dim, coefficients.size(), frequencies.data(), coefficients.data(), axes)
      .evaluate(rows.size(), points.data(), std::vector<double>(data.dim, 1).data(), errors.data(),
                nullptr, static_cast<int>(pool.size()), [&] { pool.poll(); });
  for (size_t k = 0; k < rows.size(); ++k) errors[k] = data.values[rows[k]] - errors[k];
  return errors;
}

}  // namespace msfft::detail
