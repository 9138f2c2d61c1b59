// Vectorised kernels on complex rows that keep their real and imaginary parts apart.
#pragma once

#include <array>
#include <vector>
#include <xsimd/xsimd.hpp>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

using Lanes = xsimd::batch<double>;
using TurnLanes = xsimd::batch<Turn>;
inline constexpr size_t lanes = Lanes::size;

/// n rounded down, and up, to whole vectors.
inline size_t round_down_to_lanes(size_t n) { return n / lanes * lanes; }
inline size_t padded(size_t n) { return (n + lanes - 1) / lanes * lanes; }
/// The doubles to keep for a row of this length. A long one starts on a cache line.
inline size_t pitch_for(size_t n) { return n < 64 ? n : (n + 7) / 8 * 8; }

inline Lanes load(const double* from) { return Lanes::load_unaligned(from); }

/// A view of `size` complex numbers.
struct Row {
  double* re;
  double* im;
  size_t size;

  [[nodiscard]] Complex operator[](size_t i) const { return {re[i], im[i]}; }
};

/// The sum of a[j] b[j], for entries that fit 32 bits. Compilers do not find AVX2's instruction.
inline Int narrow_dot(const Int* a, const Int* b, size_t size) {
  Int sum = 0;
  size_t j = 0;
#ifdef __AVX2__
  using Ints = xsimd::batch<Int, xsimd::avx2>;
  Ints sums(0);
  for (; j + Ints::size <= size; j += Ints::size) {
    sums += Ints(_mm256_mul_epi32(Ints::load_unaligned(a + j), Ints::load_unaligned(b + j)));
  }
  sum = xsimd::reduce_add(sums);
#endif
  for (; j < size; ++j) sum += a[j] * b[j];
  return sum;
}

/// w . shift modulo one. AVX2 has no 64-bit product, and compilers take three for it, not two.
inline Turn dot(const Int* w, const Turn* shift, size_t dim) {
  Turn sum = 0;
  size_t j = 0;
#ifdef __AVX2__
  using Words = xsimd::batch<Turn, xsimd::avx2>;
  if (dim >= 2 * Words::size) {
    using Halves = xsimd::batch<std::uint32_t, xsimd::avx2>;
    Words low(0);
    Halves crossed(0);
    for (; j + Words::size <= dim; j += Words::size) {
      const auto a = xsimd::batch<Int, xsimd::avx2>::load_unaligned(w + j);
      const Words b = Words::load_unaligned(shift + j);
      low += Words(_mm256_mul_epu32(a, b));
      crossed += Halves(a.data) * Halves(_mm256_shuffle_epi32(b, 0xB1));
    }
    const Words pairs(crossed.data);
    sum = xsimd::reduce_add(low + (pairs << 32) + ((pairs >> 32) << 32));
  }
#endif
  for (; j < dim; ++j) sum += static_cast<Turn>(w[j]) * shift[j];
  return sum;
}

/// y += a x, modulo one.
inline void add_multiple(Turn* __restrict y, Int a, const Turn* __restrict x, size_t size) {
  for (size_t i = 0; i < size; ++i) y[i] += static_cast<Turn>(a) * x[i];
}

/// 1 / n! with the signs of the sine and cosine series.
constexpr std::array<double, 17> taylor_terms() {
  std::array<double, 17> terms{1};
  for (size_t n = 1; n < terms.size(); ++n) {
    terms[n] = terms[n - 1] / static_cast<double>(n) * (n % 2 == 0 ? -1 : 1);
  }
  return terms;
}

/// exp(2 pi i turn). The top bits name the quadrant, so there is no range reduction to pay for.
MSFFT_INLINE void phasor(TurnLanes turn, Lanes& re, Lanes& im) {
  constexpr auto terms = taylor_terms();
  const TurnLanes shifted = turn + (Turn{1} << 61U);
  const TurnLanes mantissa = ((shifted << 2) >> 12) | TurnLanes(Turn{0x3FF} << 52U);
  const Lanes x = (xsimd::bitwise_cast<double>(mantissa) - 1.5) * (pi / 2);
  const Lanes xx = x * x;
  Lanes sine(terms[15]);
  Lanes cosine(terms[16]);
  for (size_t k = 7; k-- > 0;) {
    sine = xsimd::fma(sine, xx, Lanes(terms[2 * k + 1]));
    cosine = xsimd::fma(cosine, xx, Lanes(terms[2 * k + 2]));
  }
  sine *= x;
  cosine = xsimd::fma(cosine, xx, Lanes(1));
  const TurnLanes sign(Turn{1} << 63U);
  const auto odd = xsimd::bitwise_cast<double>(TurnLanes(0) - ((shifted << 1) >> 63));
  const Lanes swap = (sine ^ cosine) & odd;
  re = cosine ^ swap ^ xsimd::bitwise_cast<double>((shifted ^ (shifted << 1)) & sign);
  im = sine ^ swap ^ xsimd::bitwise_cast<double>(shifted & sign);
}

/// Working space for one row of phases and their phasors, padded to whole vectors.
class Phasors {
 public:
  /// Makes room for `size` phases, for the caller to fill.
  Turn* phases(size_t size) {
    size_ = size;
    if (turns_.size() < padded(size)) {
      turns_.resize(padded(size));
      parts_.resize(2 * padded(size));
    }
    return turns_.data();
  }

  /// Computes exp(2 pi i (phase + offset)).
  Row evaluate(Turn offset) {
    const Row out{parts_.data(), parts_.data() + turns_.size(), size_};
    for (size_t i = 0; i < size_; i += lanes) {
      Lanes re;
      Lanes im;
      phasor(TurnLanes::load_unaligned(&turns_[i]) + offset, re, im);
      re.store_unaligned(out.re + i);
      im.store_unaligned(out.im + i);
    }
    return out;
  }

 private:
  std::vector<Turn, xsimd::default_allocator<Turn>> turns_;
  std::vector<double, xsimd::default_allocator<double>> parts_;
  size_t size_ = 0;
};

/// y -= a x.
inline void subtract_multiple(Row y, Complex a, Row x) {
  const Lanes a_re(a.real());
  const Lanes a_im(a.imag());
  for (size_t i = 0; i < round_down_to_lanes(y.size); i += lanes) {
    const Lanes re = load(x.re + i);
    const Lanes im = load(x.im + i);
    xsimd::fma(a_im, im, xsimd::fnma(a_re, re, load(y.re + i))).store_unaligned(y.re + i);
    xsimd::fnma(a_im, re, xsimd::fnma(a_re, im, load(y.im + i))).store_unaligned(y.im + i);
  }
  for (size_t i = round_down_to_lanes(y.size); i < y.size; ++i) {
    y.re[i] -= a.real() * x.re[i] - a.imag() * x.im[i];
    y.im[i] -= a.real() * x.im[i] + a.imag() * x.re[i];
  }
}

/// The mean of y conj(x).
inline Complex project(Row y, Row x) {
  Lanes re(0);
  Lanes im(0);
  for (size_t i = 0; i < round_down_to_lanes(y.size); i += lanes) {
    re += xsimd::fma(load(y.re + i), load(x.re + i), load(y.im + i) * load(x.im + i));
    im += xsimd::fms(load(y.im + i), load(x.re + i), load(y.re + i) * load(x.im + i));
  }
  double sum_re = xsimd::reduce_add(re);
  double sum_im = xsimd::reduce_add(im);
  for (size_t i = round_down_to_lanes(y.size); i < y.size; ++i) {
    sum_re += y.re[i] * x.re[i] + y.im[i] * x.im[i];
    sum_im += y.im[i] * x.re[i] - y.re[i] * x.im[i];
  }
  return Complex(sum_re, sum_im) / static_cast<double>(y.size);
}

inline double mean_power(Row y) { return project(y, y).real(); }

/// The mean of |y - a x|^2, summed directly: a difference of powers would lose half the digits.
inline double misfit(Row y, Complex a, Row x) {
  Lanes sum(0);
  for (size_t i = 0; i < round_down_to_lanes(y.size); i += lanes) {
    const Lanes re = load(y.re + i) - a.real() * load(x.re + i) + a.imag() * load(x.im + i);
    const Lanes im = load(y.im + i) - a.real() * load(x.im + i) - a.imag() * load(x.re + i);
    sum += xsimd::fma(re, re, im * im);
  }
  double total = xsimd::reduce_add(sum);
  for (size_t i = round_down_to_lanes(y.size); i < y.size; ++i) {
    total += square(y.re[i] - a.real() * x.re[i] + a.imag() * x.im[i]) +
             square(y.im[i] - a.real() * x.im[i] - a.imag() * x.re[i]);
  }
  return total / static_cast<double>(y.size);
}

/// Of numbers that are not negative.
inline std::pair<double, double> sum_and_largest(const double* values, size_t count) {
  Lanes sums(0);
  Lanes maxima(0);
  for (size_t i = 0; i < round_down_to_lanes(count); i += lanes) {
    sums += load(values + i);
    maxima = xsimd::max(maxima, load(values + i));
  }
  std::pair result(xsimd::reduce_add(sums), xsimd::reduce_max(maxima));
  for (size_t i = round_down_to_lanes(count); i < count; ++i)
    result = {result.first + values[i], std::max(result.second, values[i])};
  return result;
}

inline std::pair<double, double> sum_and_largest(const std::vector<double>& values) {
  return sum_and_largest(values.data(), values.size());
}

inline double inner(const double* a, const double* b, size_t count) {
  Lanes sums(0);
  for (size_t i = 0; i < round_down_to_lanes(count); i += lanes)
    sums = xsimd::fma(load(a + i), load(b + i), sums);
  double sum = xsimd::reduce_add(sums);
  for (size_t i = round_down_to_lanes(count); i < count; ++i) sum += a[i] * b[i];
  return sum;
}

/// The argument of y conj(reference), in turns.
inline void arguments(Row y, Complex reference, std::vector<double>& turns) {
  turns.resize(y.size);
  for (size_t i = 0; i < round_down_to_lanes(y.size); i += lanes) {
    const Lanes re = load(y.re + i) * reference.real() + load(y.im + i) * reference.imag();
    const Lanes im = load(y.im + i) * reference.real() - load(y.re + i) * reference.imag();
    (xsimd::atan2(im, re) * (0.5 / pi)).store_unaligned(&turns[i]);
  }
  for (size_t i = round_down_to_lanes(y.size); i < y.size; ++i)
    turns[i] = std::arg(y[i] * std::conj(reference)) * (0.5 / pi);
}

}  // namespace msfft::detail
