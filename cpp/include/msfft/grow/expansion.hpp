// What growth has found, as modes, and how well that predicts points it has not seen.
#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/evaluate.hpp"
#include "msfft/grow/growth.hpp"
#include "msfft/support/statistics.hpp"

namespace msfft::detail {

inline Units units_of(const Dataset& data) {
  const auto imaginary = [](Complex value) { return value.imag() != 0; };
  const double deviation = std::sqrt(variance_of(data.values));
  return {mean_of(data.values), deviation > 0 ? deviation : 1,
          std::any_of(data.values.begin(), data.values.end(), imaginary) ? 2 : 1};
}

struct GrownMode {
  std::vector<Int> frequency;
  Complex coefficient;
  double variance;
  size_t word;
};

/// The constant comes first. Of a complex f's pair of modes, one that is only the other's error is
/// left out.
inline std::vector<GrownMode> modes_of(const Growth& growth, const Basis& basis) {
  const System& system = growth.system();
  const Units& units = system.units();
  const auto coefficient = [&](Index column) {
    const auto parts = system.coefficients.row(column);
    return units.scale * Complex(parts[0], units.outputs > 1 ? parts[1] : 0);
  };
  const auto variance = [&](Index column) {
    return square(units.scale) * as_real(units.outputs) * growth.variance(column);
  };
  std::vector<GrownMode> modes;
  for (size_t t = 0; t < system.words().size(); ++t) {
    const Word& word = system.words()[t];
    const Index c = system.first(t);
    if (system.width(t) == 1) {
      modes.push_back({basis.frequency_of(word, false),
                       coefficient(c) + (t == 0 ? units.centre : 0), variance(c), t});
      continue;
    }
    const Complex turned = Complex(0, 1) * coefficient(c + 1);
    const std::array pair{(coefficient(c) - turned) / root_two,
                          (coefficient(c) + turned) / root_two};
    const double error = (variance(c) + variance(c + 1)) / 2;
    for (size_t k = 0; k < 2; ++k) {
      if (power_of(pair[k]) >=
          std::min(std::max(16 * error, square(growth.rounding())), power_of(pair[1 - k]) / 4))
        modes.push_back({basis.frequency_of(word, k == 1), pair[k], error, t});
    }
  }
  return modes;
}

/// At most `limit`, by falling size. Of a real f, no conjugate pair is split.
inline std::vector<GrownMode> largest(std::vector<GrownMode> modes, size_t limit, bool real) {
  std::stable_sort(modes.begin(), modes.end(), [](const GrownMode& a, const GrownMode& b) {
    return power_of(a.coefficient) > power_of(b.coefficient);
  });
  if (modes.size() <= limit) return modes;
  if (limit > 0 && real && modes[limit].word == modes[limit - 1].word) {
    const auto constant =
        std::find_if(modes.begin() + static_cast<std::ptrdiff_t>(limit), modes.end(),
                     [](const GrownMode& mode) { return mode.word == 0; });
    if (constant == modes.end()) --limit;
    if (constant != modes.end()) std::swap(modes[limit - 1], *constant);
  }
  modes.resize(limit);
  return modes;
}

/// The mean squared difference of two sums over the whole domain.
inline double distance(const std::vector<GrownMode>& a, const std::vector<GrownMode>& b) {
  std::map<std::vector<Int>, Complex> difference;
  for (const GrownMode& mode : a) difference[mode.frequency] += mode.coefficient;
  for (const GrownMode& mode : b) difference[mode.frequency] -= mode.coefficient;
  double sum = 0;
  for (const auto& entry : difference) sum += power_of(entry.second);
  return sum;
}

/// The values at these points less the sum of those modes that lie in the band.
inline std::vector<Complex> errors_at(const std::vector<GrownMode>& modes, const Basis& basis,
                                      const Dataset& data, const std::vector<size_t>& rows,
                                      Team& team) {
  std::vector<Int> frequencies;
  std::vector<Complex> coefficients;
  for (const GrownMode& mode : modes) {
    if (!basis.contains(mode.frequency)) continue;
    frequencies.insert(frequencies.end(), mode.frequency.begin(), mode.frequency.end());
    coefficients.push_back(mode.coefficient);
  }
  std::vector<double> points;
  points.reserve(rows.size() * data.dim);
  for (const size_t i : rows) {
    for (size_t j = 0; j < data.dim; ++j) {
      const Turn coordinate = data.points[i * data.dim + j];
      points.push_back(basis.is_polynomial(j) ? value_of(coordinate) : to_signed(coordinate));
    }
  }
  std::vector<Complex> errors(rows.size());
  Series(data.dim, coefficients.size(), frequencies.data(), coefficients.data(), basis.axes())
      .evaluate(rows.size(), points.data(), std::vector<double>(data.dim, 1).data(), errors.data(),
                nullptr, static_cast<int>(team.size()), [&] { team.poll(); });
  for (size_t k = 0; k < rows.size(); ++k) errors[k] = data.values[rows[k]] - errors[k];
  return errors;
}

/// The parts of a cross-validation: each tests some of the points, on a fit to the others.
class Folds {
 public:
  /// `order` is that in which the points are tested, and need not hold all `count`.
  Folds(std::vector<size_t> order, size_t count, size_t parts = 10)
      : order_(std::move(order)),
        count_(count),
        size_(std::max<size_t>(1, (count + parts / 2) / parts)) {}

  /// The folds that test this many points, as far as there are any.
  [[nodiscard]] size_t needed(double points) const {
    const double tested = std::min(points, as_real(order_.size()));
    return count_ < 2 ? 0 : static_cast<size_t>(std::max(0.0, std::ceil(tested / as_real(size_))));
  }

  [[nodiscard]] std::vector<size_t> tested(size_t fold) const {
    const size_t end = std::min(order_.size(), (fold + 1) * size_);
    return {order_.data() + fold * size_, order_.data() + end};
  }

  [[nodiscard]] std::vector<size_t> fitted(size_t fold) const {
    std::vector<bool> left_out(count_);
    for (const size_t i : tested(fold)) left_out[i] = true;
    std::vector<size_t> rows;
    for (size_t i = 0; i < count_; ++i) {
      if (!left_out[i]) rows.push_back(i);
    }
    return rows;
  }

 private:
  std::vector<size_t> order_;
  size_t count_;
  size_t size_;
};

}  // namespace msfft::detail
