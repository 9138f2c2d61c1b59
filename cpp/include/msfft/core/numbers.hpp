// Integer arithmetic, fixed-point turns and random draws that are the same on every platform.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <random>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "msfft/core/platform.hpp"
#include "msfft/types.hpp"

namespace msfft::detail {

using std::size_t;

inline constexpr double pi = 3.14159265358979323846;
inline constexpr double infinity = std::numeric_limits<double>::infinity();

inline double square(double x) { return x * x; }
inline bool is_finite(Complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); }
inline double power_of(Complex z) { return square(z.real()) + square(z.imag()); }

/// Without the library's care for infinities, which costs a call.
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// The largest mode that rounding errors can fake in values of this power and relative precision.
/// `phase_power` is sum_j |a_j|^2 |w_j|^2, since the error of a phase grows with the frequency.
inline double rounding_amplitude(double power, double phase_power, double precision = 0) {
  const double relative = std::max(0x1p-46, precision);
  return std::sqrt(square(relative) * power + square(2 * pi * 0x1p-52) * phase_power);
}

/// The remainder in [0, m).
inline Int modulo(Int a, Int m) {
  if ((m & (m - 1)) == 0) return a & (m - 1);
  const Int r = a % m;
  return r < 0 ? r + m : r;
}

/// a b / m, for a quotient under 2^64 and none of them negative.
inline Division multiply_divide(Int a, Int b, Int m) {
  return divide(multiply(static_cast<Turn>(a), static_cast<Turn>(b)), static_cast<Turn>(m));
}

/// a b mod m, for a and b in [0, m).
inline Int multiply_mod(Int a, Int b, Int m) {
  if (m <= (Int{1} << 31)) return modulo(a * b, m);
  return static_cast<Int>(multiply_divide(a, b, m).remainder);
}

inline bool is_prime(Int n) {
  for (Int k = 2; k * k <= n; ++k) {
    if (n % k == 0) return false;
  }
  return n >= 2;
}

inline Int next_prime(Int n) {
  while (!is_prime(n)) ++n;
  return n;
}

/// The pairs (prime, largest power of it that divides n).
inline std::vector<std::pair<Int, Int>> prime_powers(Int n) {
  std::vector<std::pair<Int, Int>> factors;
  for (Int q = 2; q * q <= n; ++q) {
    Int power = 1;
    for (; n % q == 0; n /= q) power *= q;
    if (power > 1) factors.emplace_back(q, power);
  }
  if (n > 1) factors.emplace_back(n, n);
  return factors;
}

/// The turn nearest to k / n, for k in [0, n).
inline Turn fraction(Int k, Int n) {
  return divide({static_cast<Turn>(k), static_cast<Turn>(n / 2)}, static_cast<Turn>(n)).quotient;
}

/// The k in [0, n) for which k / n is nearest to the turn.
inline Int nearest_step(Turn turn, Int n) {
  const Wide product = multiply(turn, static_cast<Turn>(n));
  const auto k = static_cast<Int>(product.high + (product.low >> 63U));
  return k == n ? 0 : k;
}

/// The spacing of the turns that a double holds exactly anywhere in [0, 1).
inline constexpr Turn double_step = Turn{1} << 12U;

inline Turn representable(Turn turn) { return (turn + double_step / 2) & ~(double_step - 1); }
inline double to_unit(Turn turn) { return static_cast<double>(turn >> 12U) * 0x1p-52; }
inline double to_signed(Turn turn) { return static_cast<double>(static_cast<Int>(turn)) * 0x1p-64; }

/// The representable turn nearest to x >= 0, modulo one.
inline Turn to_turn(double x) {
  return static_cast<Turn>(std::llround((x - std::floor(x)) * 0x1p52)) << 12U;
}

/// x modulo one, in [-1/2, 1/2].
inline double centred(double x) { return x - std::rint(x); }

/// A positive number in steps of 0.3%, so that its rounding errors do not change what is planned.
inline double in_steps(double x) { return std::exp2(std::rint(256 * std::log2(x)) / 256); }

/// A cap on a count, which may be unset.
inline size_t limit_of(std::optional<Int> cap) {
  return static_cast<size_t>(cap.value_or(std::numeric_limits<Int>::max()));
}

/// A count as a double, for the arithmetic of sizes and costs.
template <class Count>
double as_real(Count count) {
  return static_cast<double>(count);
}

inline constexpr Turn golden_step = 0x9E3779B97F4A7C15U;

/// SplitMix64's output for this state: a fixed, well-mixed number.
inline Turn scramble(Turn state) {
  state += golden_step;
  state = (state ^ (state >> 30U)) * 0xBF58476D1CE4E5B9U;
  state = (state ^ (state >> 27U)) * 0x94D049BB133111EBU;
  return state ^ (state >> 31U);
}

/// The standard fixes what mt19937_64 returns, but not what its distributions make of it.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}
  /// One of many that a seed gives.
  static Random stream(std::uint64_t seed, std::uint64_t index) {
    return Random(seed + (index + 1) * golden_step);
  }

  Turn turn() { return engine_(); }
  Int below(Int n) { return nearest_step(turn(), n); }
  size_t index(size_t n) { return static_cast<size_t>(below(static_cast<Int>(n))); }
  bool coin() { return (turn() >> 63U) != 0; }

 private:
  std::mt19937_64 engine_;
};

/// Joins its arguments into a message.
template <class... Parts>
MSFFT_COLD std::string text(const Parts&... parts) {
  std::ostringstream out;
  out.precision(3);
  (out << ... << parts);
  return out.str();
}

}  // namespace msfft::detail
