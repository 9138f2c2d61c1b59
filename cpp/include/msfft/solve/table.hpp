// Reads the modes off the spectrum of a whole grid.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/solve/fit.hpp"
#include "msfft/support/statistics.hpp"

namespace msfft::detail {

/// Noise passes this many times its power in one transform of this size in a million.
inline double significant_power(double size) { return std::log(size) + 14; }

inline void append_mode(Result& result, const Int* w, Complex coefficient, double standard_error) {
  result.frequencies.insert(result.frequencies.end(), w, w + result.dim);
  result.coefficients.push_back(coefficient);
  result.standard_errors.push_back(standard_error);
}

/// A view of the coefficients of a grid, in C order.
class Table {
 public:
  Table(const Band& band, Complex* values)
      : band_(&band), values_(values), size_(static_cast<size_t>(band.size())) {}

  [[nodiscard]] size_t size() const { return size_; }
  Complex& operator[](size_t index) const { return values_[index]; }

  void frequency(size_t index, std::vector<Int>& w) const {
    w.resize(band_->dim());
    for (size_t j = w.size(); j-- > 0; index /= static_cast<size_t>(band_->width(j)))
      w[j] = band_->wrap(j, static_cast<Int>(index % static_cast<size_t>(band_->width(j))));
  }

  [[nodiscard]] size_t mirror_of(size_t index) const {
    size_t mirror = 0;
    size_t stride = 1;
    for (size_t j = band_->dim(); j-- > 0;) {
      const auto n = static_cast<size_t>(band_->width(j));
      mirror += (n - index / stride % n) % n * stride;
      stride *= n;
    }
    return mirror;
  }

  /// The power of a coefficient in the floor, and whether the floor is white.
  [[nodiscard]] std::pair<double, bool> floor() const {
    std::vector<double> powers;
    Random random(0);  // a regular stride could fall in step with a comb
    const size_t count = std::min<size_t>(size_ - 1, 8192);
    if (count == 0) return {0, false};
    powers.reserve(count);
    for (size_t k = 0; k < count; ++k)
      powers.push_back(power_of(values_[1 + (count == size_ - 1 ? k : random.index(size_ - 1))]));
    const double level = noise_level(powers);
    // White noise has exponential powers, whatever its distribution.
    const double slack = 0.15 + 6 / std::sqrt(as_real(count));
    const auto agrees = [&](double share) {
      return std::abs(std::log(quantile(powers, share) / (level * -std::log1p(-share)))) < slack;
    };
    return {level, size_ >= 32 && agrees(0.25) && agrees(0.5) && agrees(0.75) &&
                       (size_ < 1024 || agrees(0.9))};
  }

  /// The indices of the coefficients above `floor`, the largest first; at least one beyond `limit`.
  [[nodiscard]] std::vector<size_t> largest(double floor, size_t limit) const {
    const auto before = [&](size_t a, size_t b) {
      return std::pair(power_of(values_[a]), b) > std::pair(power_of(values_[b]), a);
    };
    std::vector<size_t> chosen;
    const size_t keep = std::min(limit, size_) + 1;
    for (size_t k = 0; k < size_; ++k) {
      if (power_of(values_[k]) <= floor) continue;
      chosen.push_back(k);
      if (chosen.size() < 2 * keep) continue;
      std::nth_element(chosen.begin(), chosen.begin() + static_cast<std::ptrdiff_t>(keep - 1),
                       chosen.end(), before);
      chosen.resize(keep);
      floor = power_of(values_[chosen.back()]);
    }
    std::sort(chosen.begin(), chosen.end(), before);
    return chosen;
  }

  /// The total and the largest power of the coefficients from index `first` on.
  [[nodiscard]] std::pair<double, double> powers(size_t first = 0) const {
    std::array<double, 512> powers{};
    std::pair<double, double> all;
    for (; first < size_; first += powers.size()) {
      const size_t count = std::min(powers.size(), size_ - first);
      for (size_t k = 0; k < count; ++k) powers[k] = power_of(values_[first + k]);
      const auto [sum, largest] = sum_and_largest(powers.data(), count);
      all = {all.first + sum, std::max(all.second, largest)};
    }
    return all;
  }

  /// The sum at a point of the coefficients whose power is at most `floor`.
  [[nodiscard]] Complex sum_under(double floor, const Point& point) const {
    Complex sum;
    std::vector<Int> w;
    for (size_t k = 0; k < size_; ++k) {
      if (power_of(values_[k]) > floor) continue;
      frequency(k, w);
      sum +=
          values_[k] * std::polar(1.0, 2 * pi * to_signed(dot(w.data(), point.data(), w.size())));
    }
    return sum;
  }

  /// Moves these coefficients to the result, in conjugate pairs if it is real, until it has `limit`
  /// or the power that is `left` is down to `enough`. Returns whether it is.
  bool move_to(Result& result, const std::vector<size_t>& chosen, size_t limit, double left,
               double enough, double error, Team& team) const {
    std::vector<Int> w;
    double summed = left;
    for (size_t next = 0; next < chosen.size() && left > enough; ++next) {
      const size_t index = chosen[next];
      if (values_[index] == Complex{}) continue;  // taken with its mirror image
      const size_t mirror = result.real ? mirror_of(index) : index;
      if (result.size() + (mirror == index ? 1 : 2) > limit) break;
      const Complex value = result.real && mirror == index ? values_[index].real() : values_[index];
      for (const size_t k : {index, mirror}) {
        frequency(k, w);
        append_mode(result, w.data(), k == index ? value : std::conj(value), error);
        left -= power_of(std::exchange(values_[k], {}));
        if (mirror == index) break;
      }
      if (left < 1e-6 * summed && enough > 0) summed = left = powers().first;  // differences cancel
      if (next % 4096 == 0) team.poll();
    }
    return left <= enough;
  }

 private:
  const Band* band_;
  Complex* values_;
  size_t size_;
};

/// Makes modes of the peaks in a round over the whole grid, so that single samples stand out of its
/// residual.
inline void adopt_peaks(const Round& whole, const Band& band, Fit& fit) {
  constexpr size_t most = 1024;  // each is subtracted from every other round
  std::vector<Complex> spectrum = whole.row(0);
  const Table table(band, spectrum.data());
  std::vector<Change> changes{{Modes::constant, std::exchange(table[0], {})}};
  std::vector<Int> w;
  for (const size_t k : table.largest(significant_power(band.size()) * table.floor().first, most)) {
    table.frequency(k, w);
    changes.push_back({fit.modes().insert(fit.modes().prepare(w)), table[k]});
  }
  fit.apply(changes);
}

/// The spectrum of f, averaged over the passes of these rounds, and its variance between them.
inline std::pair<std::vector<Complex>, std::optional<double>> mean_spectrum(
    const std::vector<Round*>& wholes, const Modes& modes) {
  double passes = 0;
  for (const Round* round : wholes) passes += as_real(round->rows());
  std::vector<Complex> mean(wholes.front()->bins());
  double squares = 0;
  for (size_t b = 0; b < mean.size(); ++b) {
    for (const Round* round : wholes) {
      for (size_t r = 0; r < round->rows(); ++r) mean[b] += round->bin(b)[r] / passes;
    }
    for (const Round* round : wholes) {
      for (size_t r = 0; r < round->rows(); ++r) squares += power_of(round->bin(b)[r] - mean[b]);
    }
  }
  for (const size_t i : modes.live())
    mean[wholes.front()->hash().footprint(modes.frequency(i)).bins[0]] += modes[i].coefficient;
  const double variance = squares / as_real(mean.size()) / std::max(passes - 1, 1.0) / passes;
  return {std::move(mean), passes > 1 ? std::optional(variance) : std::nullopt};
}

}  // namespace msfft::detail
