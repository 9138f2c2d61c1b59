// The one door to the oracle: counts every evaluation, and refuses bad values.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <utility>
#include <vector>

#include "msfft/core/design.hpp"
#include "msfft/core/memory.hpp"
#include "msfft/core/rounding.hpp"
#include "msfft/core/simd.hpp"
#include "msfft/core/thread_pool.hpp"

namespace msfft::detail {

/// Squares of values, and of their rounding errors, stay within the range of a double.
inline constexpr double largest_value = 1e120;

/// Whether values of this largest size are too small to square.
inline bool is_tiny(double largest) { return largest > 0 && largest < 1 / largest_value; }

/// The answer to one request.
struct Answer {
  Complex* values;             ///< The caller may overwrite them. The next request does.
  std::vector<size_t> failed;  ///< The points without a value, which hold a placeholder.
};

/// "[x0, x1, ...]" for one point of a design, in the units that the oracle takes.
inline std::string name_point(const Design& design, size_t at, std::vector<double> period) {
  std::ostringstream point;
  point.precision(4);
  const auto write = [&](const auto& x) {
    for (size_t j = 0; j < x.size(); ++j) point << (j == 0 ? "[" : ", ") << x[j];
  };
  if (design.grid.empty()) {
    std::vector<double> x(design.dim());
    period.resize(design.dim(), 1);
    design.points(at, at + 1, period.data(), x.data());
    write(x);
  } else {
    std::vector<Int> x(design.dim());
    design.grid_points(at, at + 1, x.data());
    write(x);
  }
  return point.str() + "]";
}

inline bool is_usable(Complex z) {
  return std::abs(z.real()) <= largest_value && std::abs(z.imag()) <= largest_value;
}

/// `omit`: a value that is not finite marks a gap, and so is no error.
inline bool is_refused(Complex value, bool omit) {
  return !is_usable(value) && (!omit || is_finite(value));
}

/// The error for such a value. `name` says which one it is.
[[noreturn]] inline void refuse_value(Complex value, const std::string& name, bool omit) {
  const std::string fact = text(name, " is ", value.imag() == 0 ? text(value.real()) : text(value));
  const char* const pass_omit = "pass nan_policy=\"omit\".";
  if (!is_finite(value)) {
    throw std::domain_error(text(fact, "; values must be finite (not NaN or masked). ",
                                 "If that marks a gap or a failed run, ", pass_omit));
  }
  throw std::domain_error(
      text(fact, "; values must be under ", largest_value,
           ", so rescale them. If that marks a gap or a failed run, make it NaN",
           omit ? "." : text(" and ", pass_omit)));
}

class Sampler {
 public:
  Sampler(Oracle oracle, const Options& options, ThreadPool& pool)
      : oracle_(std::move(oracle)),
        pool_(&pool),
        period_(options.period),
        omit_(options.nan_policy == NanPolicy::omit) {}

  [[nodiscard]] Int count() const { return count_; }
  [[nodiscard]] Int failed() const { return failed_; }
  [[nodiscard]] Int requests() const { return requests_; }
  [[nodiscard]] bool real() const { return !tally_.imaginary; }
  [[nodiscard]] double largest() const { return tally_.largest; }
  [[nodiscard]] double failed_share() const {
    return as_real(failed_) / std::max(1.0, as_real(count_));
  }

  /// Declares the relative rounding error of the values, where their type tells it.
  void set_precision(double precision) { precision_ = precision; }

  [[nodiscard]] ValueScale scale() const { return {power(), variance(), precision_}; }

  /// The largest mode that rounding can fake, in the values and in phases of this `phase_power`.
  [[nodiscard]] double rounding_amplitude(double phase_power) const {
    return std::sqrt(square(scale().last_bits(standard::last_bits_of_a_mode)) +
                     square(detail::rounding_amplitude(0, phase_power)));
  }

  /// The means of f, of |f - mean f|^2 and of |f|^2 over all values so far.
  [[nodiscard]] Complex mean() const { return pivot_ + tally_.sum / usable(); }
  [[nodiscard]] double variance() const {
    return std::max(0.0, tally_.squares / usable() - power_of(tally_.sum / usable()));
  }
  [[nodiscard]] double power() const { return variance() + power_of(mean()); }

  /// The answer has room for at least `room` values.
  Answer sample(const Design& design, size_t room = 0) {
    const size_t n = design.count();
    room = std::max(room, n);
    // A large buffer that is half empty would hold memory that the rounds to come need.
    // Its other half is worth keeping, since fresh pages have to be cleared.
    const bool roomy = capacity_ > 2 * room + (size_t{1} << 18U);
    if (roomy && release_pages(values_.data() + room, (capacity_ - room) * sizeof(Complex)))
      capacity_ = room;
    if (room > capacity_ || (roomy && capacity_ > room)) {
      values_ = {};
      values_ = Buffer<Complex>(room);
      capacity_ = room;
    }
    Answer answer{values_.data(), {}};
    oracle_(design, answer.values);
    if (count_ == failed_) {
      const Complex* first = std::find_if(answer.values, answer.values + n, is_finite);
      pivot_ = first == answer.values + n ? Complex{} : *first;
    }
    Tally fresh = tally(n);
    if (omit_ && !std::isfinite(fresh.squares)) {
      for (size_t i = 0; i < n; ++i) {
        if (!is_finite(values_[i])) answer.failed.push_back(i);
      }
      if (!is_usable(pivot_)) refuse(design);  // before it is copied into the gaps
      for (const size_t i : answer.failed) values_[i] = pivot_;
      fresh = tally(n);
    }
    if (!std::isfinite(fresh.squares) || fresh.largest > largest_value) refuse(design);
    tally_.add(fresh);
    count_ += static_cast<Int>(n);
    failed_ += static_cast<Int>(answer.failed.size());
    ++requests_;
    return answer;
  }

 private:
  struct Tally {
    Complex sum;  // of the values less the pivot
    double squares = 0;
    double largest = 0;
    bool imaginary = false;

    void add(const Tally& other) {
      sum += other.sum;
      squares += other.squares;
      largest = std::max(largest, other.largest);
      imaginary = imaginary || other.imaginary;
    }
  };

  [[nodiscard]] double usable() const { return std::max(1.0, as_real(count_ - failed_)); }

  /// The pieces have a fixed size, so the sums do not depend on the number of threads.
  Tally tally(size_t n) {
    constexpr size_t piece = 8192;
    std::vector<Tally> tallies((n + piece - 1) / piece);
    pool_->for_each(tallies.size(), piece, [&](size_t begin, size_t end) {
      for (size_t k = begin; k < end; ++k)
        tallies[k] = tally_of(&values_[k * piece], std::min(piece, n - k * piece));
    });
    Tally all;
    for (const Tally& part : tallies) all.add(part);
    return all;
  }

  [[nodiscard]] Tally tally_of(const Complex* values, size_t n) const {
    using Pairs = xsimd::batch<Complex>;
    Pairs sum(Complex{});
    Lanes squares(0);
    Lanes largest_re(0);
    Lanes largest_im(0);
    std::array<Complex, lanes> tail{};
    tail.fill(pivot_);
    std::copy(values + n / lanes * lanes, values + n, tail.begin());
    for (size_t i = 0; i < n; i += lanes) {
      const Pairs value = Pairs::load_unaligned(i + lanes <= n ? values + i : tail.data());
      const Pairs deviation = value - Pairs(pivot_);
      sum += deviation;
      squares += xsimd::norm(deviation);
      largest_re = xsimd::max(largest_re, xsimd::abs(value.real()));
      largest_im = xsimd::max(largest_im, xsimd::abs(value.imag()));
    }
    return {{xsimd::reduce_add(sum.real()), xsimd::reduce_add(sum.imag())},
            xsimd::reduce_add(squares),
            xsimd::reduce_max(xsimd::max(largest_re, largest_im)),
            xsimd::reduce_max(largest_im) > 0};
  }

  [[noreturn]] void refuse(const Design& design) const {
    const Complex* bad = std::find_if(values_.data(), values_.data() + design.count(),
                                      [&](Complex value) { return is_refused(value, omit_); });
    const auto at = static_cast<size_t>(bad - values_.data());
    refuse_value(*bad, "the value at " + name_point(design, at, period_), omit_);
  }

  Oracle oracle_;
  ThreadPool* pool_;
  std::vector<double> period_;
  bool omit_;
  Int count_ = 0;
  Int failed_ = 0;
  Int requests_ = 0;
  Buffer<Complex> values_;
  size_t capacity_ = 0;
  Complex pivot_;  // sums are taken about the first value, so that a large mean cancels nothing
  Tally tally_;
  double precision_ = 0;
};

}  // namespace msfft::detail
