// Reads the modes off the spectrum of a whole grid.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/sorting.hpp"
#include "msfft/core/statistics.hpp"
#include "msfft/lattice/solve/fit.hpp"
#include "msfft/lattice/solve/leakage.hpp"

namespace msfft::detail {

/// Noise passes this many times its power in one transform of this size in a million.
inline double significant_power(double size) { return std::log(size) + 14; }

/// A view of the coefficients of a grid, in C order.
class Table {
 public:
  Table(const Band& band, Complex* values)
      : band_(&band), values_(values), size_(static_cast<size_t>(band.size())) {}

  [[nodiscard]] size_t size() const { return size_; }
  Complex& operator[](size_t index) const { return values_[index]; }

  void frequency(size_t index, Int* w) const {
    for (size_t j = band_->dim(); j-- > 0;) {
      const auto n = static_cast<size_t>(band_->width(j));
      // Narrow division is several times as fast.
      size_t rest = 0;
      if (j > 0)
        rest = size_ >> 32U == 0 ? static_cast<std::uint32_t>(index) / static_cast<std::uint32_t>(n)
                                 : index / n;
      const size_t k = index - rest * n;
      w[j] = static_cast<Int>(k - (2 * k >= n ? n : 0));
      index = rest;
    }
  }

  [[nodiscard]] size_t index_of(const Int* w, Int sign = 1) const {
    Int index = 0;
    for (size_t j = 0; j < band_->dim(); ++j)
      index = index * band_->width(j) + sign * w[j] + (sign * w[j] < 0 ? band_->width(j) : 0);
    return static_cast<size_t>(index);
  }

  /// Whether one of the first of these coefficients is the peak of a tone between bins.
  [[nodiscard]] bool leaks(const std::vector<size_t>& ranked) const {
    std::vector<Int> peak(band_->dim());
    for (size_t k = 0; k < std::min(ranked.size(), peaks_for_leakage) && ranked.size() >= 5; ++k) {
      frequency(ranked[k], peak.data());
      if (leaks_around(peak, *band_,
                       [&](const std::vector<Int>& w) { return values_[index_of(w.data())]; }))
        return true;
    }
    return false;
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

  /// From 0 to 1: how steadily the phase turns from one coefficient to the next. That of noise does
  /// not, and that of one odd entry or of a jump does.
  [[nodiscard]] double coherence() const {
    const size_t count = std::min<size_t>(size_ - 1, 8192);
    Random random(0);
    Complex sum;
    for (size_t k = 0; k < count; ++k) {
      const size_t at = count == size_ - 1 ? k : random.index(size_ - 1);
      sum += std::polar(1.0, std::arg(values_[at + 1]) - std::arg(values_[at]));
    }
    return std::abs(sum) / std::max(1.0, as_real(count));
  }

  /// The indices of the coefficients above `floor`, the largest first; at least one beyond `limit`.
  /// If `mirrored`, some are left out whose mirror image is there.
  [[nodiscard]] std::vector<size_t> largest(double floor, size_t limit, bool mirrored,
                                            ThreadPool& pool) const {
    const auto first_axis = static_cast<size_t>(band_->width(0));
    const size_t end = mirrored ? (first_axis / 2 + 1) * (size_ / first_axis) : size_;
    const size_t keep = std::min(limit, size_) + 1;
    const auto before = [&](size_t a, size_t b) {
      return std::pair(power_of(values_[a]), b) > std::pair(power_of(values_[b]), a);
    };
    std::vector<size_t> chosen;
    reserve_large(chosen, std::min(2 * keep, end));  // pages that stay untouched cost nothing
    for (size_t k = 0; k < end; ++k) {
      if (power_of(values_[k]) <= floor) continue;
      chosen.push_back(k);
      if (chosen.size() < 2 * keep) continue;
      std::nth_element(chosen.begin(), chosen.begin() + static_cast<std::ptrdiff_t>(keep - 1),
                       chosen.end(), before);
      chosen.resize(keep);
      floor = power_of(values_[chosen.back()]);
    }
    sort_by_falling(chosen, size_, [&](size_t k) { return power_of(values_[k]); }, pool);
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
    std::vector<Int> w(band_->dim());
    for (size_t k = 0; k < size_; ++k) {
      if (power_of(values_[k]) > floor) continue;
      frequency(k, w.data());
      sum +=
          values_[k] * std::polar(1.0, 2 * pi * to_signed(dot(w.data(), point.data(), w.size())));
    }
    return sum;
  }

  /// Moves these coefficients to the result, in conjugate pairs if it is real, until it has `limit`
  /// or the power that is `left` is down to `enough`. Returns whether it is.
  bool move_to(Result& result, const std::vector<size_t>& chosen, size_t limit, double left,
               double enough, double error, ThreadPool& pool) const {
    constexpr size_t batch = 256;  // whose entries are fetched together
    const size_t dim = band_->dim();
    const size_t most = std::min({limit, size_, (result.real ? 2 : 1) * chosen.size()});
    reserve_large(result.frequencies, (most + 2 * batch) * dim);
    reserve_large(result.coefficients, most + 2 * batch);
    std::vector<Int> frequencies(batch * dim);
    std::array<size_t, batch> mirrors{};
    double summed = left;
    size_t count = 0;
    for (size_t first = 0, k = batch; first < chosen.size() && k == batch; first += batch) {
      const size_t fetched = std::min(batch, chosen.size() - first);
      for (k = 0; k < fetched; ++k) {
        frequency(chosen[first + k], &frequencies[k * dim]);
        mirrors[k] = result.real ? index_of(&frequencies[k * dim], -1) : chosen[first + k];
        prefetch_to_write(values_ + chosen[first + k]);
        prefetch_to_write(values_ + mirrors[k]);
      }
      result.frequencies.resize((count + 2 * fetched) * dim);
      result.coefficients.resize(count + 2 * fetched);
      for (k = 0; k < fetched && left > enough; ++k) {
        const size_t index = chosen[first + k];
        if (values_[index] == Complex{}) continue;  // taken with its mirror image
        if (count + (mirrors[k] == index ? 1 : 2) > limit) break;
        left -= move_one(index, mirrors[k], &frequencies[k * dim], result, count);
        if (left < 1e-6 * summed && enough > -infinity)
          summed = left = powers().first;  // differences cancel
      }
      if (first % (64 * batch) == 0) pool.poll();
    }
    result.frequencies.resize(count * dim);
    result.coefficients.resize(count);
    reserve_large(result.standard_errors, count);
    result.standard_errors.assign(count, error);
    return left <= enough;
  }

 private:
  /// Writes a mode and its mirror image from place `count` on, and returns their power.
  double move_one(size_t index, size_t mirror, const Int* w, Result& result, size_t& count) const {
    const size_t dim = band_->dim();
    const double re = values_[index].real();
    const double im = values_[index].imag();
    Int* out = &result.frequencies[count * dim];
    for (size_t j = 0; j < dim; ++j) {
      out[j] = w[j];
      out[dim + j] = -2 * w[j] == band_->width(j) ? w[j] : -w[j];
    }
    result.coefficients[count] = {re, result.real && mirror == index ? 0 : im};
    result.coefficients[count + 1] = {re, -im};
    values_[index] = values_[mirror] = 0;
    count += mirror == index ? 1 : 2;
    return (mirror == index ? 1 : 2) * (re * re + im * im);
  }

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
  std::vector<Int> w(band.dim());
  for (const size_t k : table.largest(significant_power(band.size()) * table.floor().first, most,
                                      false, fit.pool())) {
    table.frequency(k, w.data());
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
