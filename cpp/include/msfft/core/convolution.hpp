// The product of two Fourier series. Every pair of modes adds its product to a hash table, at the
// sum of its frequencies.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/memory.hpp"
#include "msfft/core/require.hpp"
#include "msfft/core/sorting.hpp"

namespace msfft {

/// The modes of a Fourier series, with a coefficient for each of some outputs.
struct FourierModes {
  std::size_t dim = 0;
  std::vector<Int> frequencies;       ///< size() rows of dim entries.
  std::vector<Complex> coefficients;  ///< size() rows of `outputs` entries.
  bool real = false;                  ///< The modes come in conjugate pairs.
  std::size_t outputs = 1;

  [[nodiscard]] std::size_t size() const { return coefficients.size() / outputs; }
};

struct ProductOptions {
  std::vector<Int> grid;             ///< The bandwidths, modulo which frequencies add; or empty.
  std::optional<double> max_memory;  ///< The rest as in Options.
  std::function<void()> poll;
};

namespace detail {

class Convolution {
 public:
  Convolution(const FourierModes& a, const FourierModes& b, const ProductOptions& options)
      : a_(a),
        b_(b),
        grid_(options.grid),
        real_(a.real && b.real),
        room_(std::min(memory_limit(options) / bytes_for_a_mode(), most_modes)),
        pool_(1, options.poll),
        row_(a.dim),
        other_(a.dim) {
    Random random(0);
    for (size_t j = 0; j < a.dim; ++j) multipliers_.push_back(random.turn() | 1U);
  }

  FourierModes product() {
    if (as_real(a_.size()) * as_real(b_.size()) > room_) require_room(least_modes());
    for (size_t i = 0; i < a_.size(); ++i) {
      pool_.poll();
      add_row(i);
      require_room(as_real(pairs_.size()) * (real_ ? 2 : 1));
    }
    slots_ = {};
    return sorted_modes();
  }

 private:
  struct Pair {
    std::uint32_t i;
    std::uint32_t j;
  };
  /// Indices have 32 bits, and the table is at most half full.
  static constexpr double most_modes = 0x1p30;
  /// A sum under so many roundings of its parts has cancelled.
  static constexpr double roundings = 4 * std::numeric_limits<double>::epsilon();
  /// So many pairs ahead, a slot is fetched into the cache.
  static constexpr size_t lookahead = 16;

  [[nodiscard]] double bytes_for_a_mode() const {
    return as_real(8 * a_.dim + 48 * a_.outputs + 48);
  }

  void require_room(double modes) const {
    if (modes <= room_) return;
    throw TooLarge(text("the product of ", a_.size(), " and ", b_.size(), " modes has at least ",
                        static_cast<Int>(modes), ", and ", static_cast<Int>(room_),
                        " fit in memory; keep the largest modes of each factor first"));
  }

  /// A bound on the count, from how often random pairs have the same sum. The pairs can be far
  /// more, as those of two series on one box are.
  double least_modes() {
    constexpr size_t draws = size_t{1} << 18U;
    constexpr double chance = 1.25;
    Random random(0);
    std::vector<Turn> hashes(draws);
    for (Turn& hash : hashes) {
      add_frequencies({index(random.index(a_.size())), index(random.index(b_.size()))}, row_);
      hash = hash_of(row_);
    }
    std::sort(hashes.begin(), hashes.end());
    double meetings = 3;
    for (size_t k = 1, run = 0; k < draws; ++k) {
      run = hashes[k] == hashes[k - 1] ? run + 1 : 0;
      meetings += as_real(run);
    }
    return square(as_real(draws)) / (2 * (meetings + 3 * std::sqrt(meetings)) * chance);
  }

  static std::uint32_t index(size_t k) { return static_cast<std::uint32_t>(k); }

  void add_frequencies(Pair pair, std::vector<Int>& sum) const {
    const Int* u = &a_.frequencies[pair.i * a_.dim];
    const Int* v = &b_.frequencies[pair.j * a_.dim];
    for (size_t j = 0; j < sum.size(); ++j) sum[j] = u[j] + v[j];
    for (size_t j = 0; j < grid_.size(); ++j) sum[j] = wrapped(sum[j], grid_[j]);
  }

  /// From under a period outside [-n/2, n/2) into it.
  static Int wrapped(Int w, Int n) { return w + (2 * w < -n ? n : 0) - (2 * w >= n ? n : 0); }

  [[nodiscard]] Int negated(Int w, size_t j) const {
    return grid_.empty() ? -w : wrapped(-w, grid_[j]);
  }

  /// Positive for one mode of a conjugate pair, negative for the other, and zero if they are one.
  [[nodiscard]] Int side_of(const std::vector<Int>& w) const {
    for (size_t j = 0; j < w.size(); ++j) {
      if (w[j] != negated(w[j], j)) return w[j];
    }
    return 0;
  }

  [[nodiscard]] Turn hash_of(const std::vector<Int>& w) const {
    Turn hash = 0;
    for (size_t j = 0; j < w.size(); ++j)
      hash = unvectorised(hash + static_cast<Turn>(w[j]) * multipliers_[j]);
    return scramble(hash);
  }

  /// Of a real product, one mode of each pair is summed, and the other is its exact conjugate.
  void add_row(size_t i) {
    waiting_.clear();
    for (size_t j = 0; j < b_.size(); ++j) {
      add_frequencies({index(i), index(j)}, row_);
      if (!real_ || side_of(row_) >= 0) waiting_.emplace_back(hash_of(row_), index(j));
    }
    while (slots_.size() < 2 * (pairs_.size() + waiting_.size())) grow();
    for (size_t k = 0; k < waiting_.size(); ++k) {
      if (k + lookahead < waiting_.size())
        prefetch_to_write(&slots_[home_of(waiting_[k + lookahead].first)]);
      const Pair pair{index(i), waiting_[k].second};
      const size_t mode = find_or_insert(waiting_[k].first, pair);
      for (size_t n = 0; n < a_.outputs; ++n) {
        const Complex u = a_.coefficients[pair.i * a_.outputs + n];
        const Complex v = b_.coefficients[pair.j * a_.outputs + n];
        const Complex part(u.real() * v.real() - u.imag() * v.imag(),
                           u.real() * v.imag() + u.imag() * v.real());
        sums_[mode * a_.outputs + n] += part;
        sizes_[mode * a_.outputs + n] += std::abs(part.real()) + std::abs(part.imag());
      }
    }
  }

  // A slot has the upper half of a hash over the number of a mode plus one, or is zero.

  [[nodiscard]] size_t home_of(Turn hash) const { return (hash >> 32U) & (slots_.size() - 1); }

  size_t find_or_insert(Turn hash, Pair pair) {
    size_t at = home_of(hash);
    for (; slots_[at] != 0; at = (at + 1) & (slots_.size() - 1)) {
      if (slots_[at] >> 32U != hash >> 32U) continue;
      const size_t mode = (slots_[at] & 0xFFFFFFFFU) - 1;
      add_frequencies(pair, row_);
      add_frequencies(pairs_[mode], other_);
      if (row_ == other_) return mode;
    }
    pairs_.push_back(pair);
    for (size_t n = 0; n < a_.outputs; ++n) {
      sums_.emplace_back();
      sizes_.emplace_back();
    }
    slots_[at] = (hash >> 32U << 32U) | pairs_.size();
    return pairs_.size() - 1;
  }

  void grow() {
    std::vector<Turn> old;
    reserve_large(old, std::max<size_t>(16, 2 * slots_.size()));
    old.resize(std::max<size_t>(16, 2 * slots_.size()));
    old.swap(slots_);
    for (const Turn slot : old) {
      if (slot == 0) continue;
      size_t at = home_of(slot);
      while (slots_[at] != 0) at = (at + 1) & (slots_.size() - 1);
      slots_[at] = slot;
    }
  }

  /// The modes that have not cancelled, the largest first.
  std::vector<size_t> survivors() {
    std::vector<size_t> modes;
    std::vector<double> largest(pairs_.size());
    for (size_t mode = 0; mode < pairs_.size(); ++mode) {
      for (size_t k = mode * a_.outputs; k < (mode + 1) * a_.outputs; ++k) {
        const double size = std::abs(sums_[k]);
        if (size <= roundings * sizes_[k]) sums_[k] = 0;
        if (sums_[k] != 0.0)
          largest[mode] = k % a_.outputs == 0 ? size : std::hypot(largest[mode], size);
      }
      if (largest[mode] != 0) modes.push_back(mode);
    }
    sort_by_falling(modes, pairs_.size(), [&](size_t mode) { return largest[mode]; }, pool_);
    return modes;
  }

  FourierModes sorted_modes() {
    const std::vector<size_t> modes = survivors();
    FourierModes found{a_.dim, {}, {}, real_, a_.outputs};
    reserve_large(found.frequencies, modes.size() * a_.dim * (real_ ? 2 : 1));
    reserve_large(found.coefficients, modes.size() * a_.outputs * (real_ ? 2 : 1));
    for (size_t k = 0; k < modes.size(); ++k) {
      if (k + lookahead < modes.size()) {
        prefetch_to_read(&pairs_[modes[k + lookahead]]);
        prefetch_to_read(&sums_[modes[k + lookahead] * a_.outputs]);
      }
      add_frequencies(pairs_[modes[k]], row_);
      found.frequencies.insert(found.frequencies.end(), row_.begin(), row_.end());
      const bool alone = real_ && side_of(row_) == 0;
      const Complex* sums = &sums_[modes[k] * a_.outputs];
      for (size_t n = 0; n < a_.outputs; ++n)
        found.coefficients.push_back(alone ? sums[n].real() : sums[n]);
      if (!real_ || alone) continue;
      for (size_t j = 0; j < a_.dim; ++j) found.frequencies.push_back(negated(row_[j], j));
      for (size_t n = 0; n < a_.outputs; ++n) found.coefficients.push_back(std::conj(sums[n]));
    }
    return found;
  }

  const FourierModes& a_;
  const FourierModes& b_;
  const std::vector<Int>& grid_;
  bool real_;
  double room_;  // in modes
  ThreadPool pool_;
  std::vector<Turn> multipliers_;
  std::vector<Turn> slots_;
  // For each mode: the first pair with its frequency, and for each output the sum and the sum of
  // the parts' sizes.
  std::vector<Pair> pairs_;
  std::vector<Complex> sums_;
  std::vector<double> sizes_;
  // Working space.
  std::vector<Int> row_;
  std::vector<Int> other_;
  std::vector<std::pair<Turn, std::uint32_t>> waiting_;
};

inline void validate_factor(const FourierModes& own, const FourierModes& first,
                            const std::vector<Int>& grid) {
  require(own.dim > 0 && own.dim == first.dim, "dim", own.dim, "positive, and the same for both");
  require(own.outputs > 0 && own.outputs == first.outputs, "outputs", own.outputs,
          "positive, and the same for both");
  require(own.frequencies.size() * own.outputs == own.coefficients.size() * own.dim, "frequencies",
          text(own.frequencies.size(), " entries"), "a row for each row of coefficients");
  require(grid.empty() || grid.size() == own.dim, "grid", text(grid.size(), " bandwidths"),
          "empty, or one bandwidth for each axis");
  for (size_t k = 0; k < own.frequencies.size(); ++k) {
    const Int most = grid.empty() ? Int{1} << 60U : grid[k % own.dim] / 2;
    const Int w = own.frequencies[k];
    require(w >= -most && w <= most, "frequencies", w, "on the grid, or under 2^60 in size");
  }
}

}  // namespace detail

/// The product of two series with the same periods, by decreasing magnitude and without the terms
/// that cancel. Throws TooLarge if it cannot fit in memory.
inline FourierModes multiply_series(const FourierModes& a, const FourierModes& b,
                                    const ProductOptions& options = {}) {
  detail::validate_factor(a, a, options.grid);
  detail::validate_factor(b, a, options.grid);
  return detail::Convolution(a, b, options).product();
}

}  // namespace msfft
