// The finite field GF(q^m), and the decoding of a sparse vector from its power sums.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

/// An element is the integer whose base-q digits are its coefficients; those below q are GF(q).
class Field {
 public:
  /// The smallest field of this characteristic with more than `count` elements.
  Field(Int prime, size_t count) : prime_(prime), degree_(degree_for(prime, count)) {
    for (size_t k = 0; k < degree_; ++k) size_ *= prime;
    logs_.resize(static_cast<size_t>(size_));
    // x^m = tail defines the field once the powers of x run through every nonzero element.
    for (Int tail = 1; static_cast<Int>(powers_.size()) != size_ - 1; ++tail) {
      if (tail % prime == 0) continue;
      powers_.assign(1, 1);
      for (Int x = times_x(1, tail); x != 1; x = times_x(x, tail)) powers_.push_back(x);
    }
    for (size_t k = 0; k < powers_.size(); ++k) logs_[static_cast<size_t>(powers_[k])] = k;
  }

  static size_t degree_for(Int prime, size_t count) {
    size_t degree = 1;
    for (Int size = prime; size <= static_cast<Int>(count); size *= prime) ++degree;
    return degree;
  }

  [[nodiscard]] Int prime() const { return prime_; }
  [[nodiscard]] size_t degree() const { return degree_; }
  /// The k-th power of the primitive element.
  [[nodiscard]] Int exp(size_t k) const { return powers_[k % powers_.size()]; }
  [[nodiscard]] Int inverse(Int a) const { return exp(powers_.size() - log(a)); }
  [[nodiscard]] Int times(Int a, Int b) const {
    return a == 0 || b == 0 ? 0 : exp(log(a) + log(b));
  }
  [[nodiscard]] Int power(Int a, size_t k) const { return a == 0 ? 0 : exp(log(a) * k); }
  [[nodiscard]] Int plus(Int a, Int b) const { return combine(a, 1, b); }
  [[nodiscard]] Int minus(Int a, Int b) const { return combine(a, prime_ - 1, b); }

  /// The polynomial with these coefficients, lowest first, at x.
  [[nodiscard]] Int evaluate(const std::vector<Int>& polynomial, Int x) const {
    Int value = 0;
    for (auto c = polynomial.rbegin(); c != polynomial.rend(); ++c)
      value = plus(times(value, x), *c);
    return value;
  }

 private:
  [[nodiscard]] size_t log(Int a) const { return logs_[static_cast<size_t>(a)]; }

  /// a + factor * b, digit by digit.
  [[nodiscard]] Int combine(Int a, Int factor, Int b) const {
    if (prime_ == 2) return factor == 0 ? a : a ^ b;
    if (degree_ == 1) return (a + factor * b) % prime_;
    Int sum = 0;
    for (Int place = 1; place < size_; place *= prime_) {
      sum += (a / place % prime_ + factor * (b / place % prime_)) % prime_ * place;
    }
    return sum;
  }

  [[nodiscard]] Int times_x(Int a, Int tail) const {
    return combine(a * prime_ % size_, a * prime_ / size_, tail);
  }

  Int prime_;
  size_t degree_;
  Int size_ = 1;
  std::vector<Int> powers_;
  std::vector<size_t> logs_;
};

/// Berlekamp-Massey: the shortest linear recurrence that the sums obey, of the degree of its
/// length.
inline std::vector<Int> shortest_recurrence(const Field& field, const std::vector<Int>& sums) {
  std::vector<Int> current(sums.size() + 1);
  current[0] = 1;
  std::vector<Int> earlier = current;
  Int earlier_error = 1;
  size_t length = 0;
  for (size_t n = 0, gap = 1; n < sums.size(); ++n, ++gap) {
    Int error = 0;
    for (size_t k = 0; k <= length; ++k)
      error = field.plus(error, field.times(current[k], sums[n - k]));
    if (error == 0) continue;
    const Int factor = field.times(error, field.inverse(earlier_error));
    std::vector<Int> before = current;
    for (size_t k = gap; k < current.size(); ++k) {
      current[k] = field.minus(current[k], field.times(factor, earlier[k - gap]));
    }
    if (2 * length > n) continue;
    length = n + 1 - length;
    earlier = std::move(before);
    earlier_error = error;
    gap = 0;
  }
  current.resize(length + 1);
  return current;
}

/// The pairs (j, v_j) of the vector over GF(q) with j < count, at most sums.size() / 2 nonzero
/// entries and sums[i - 1] = sum_j v_j exp(i j), if there is one. Chien's search, Forney's formula.
inline std::optional<std::vector<std::pair<size_t, Int>>> sparse_solution(
    const Field& field, const std::vector<Int>& sums, size_t count) {
  const std::vector<Int> locator = shortest_recurrence(field, sums);
  const size_t order = locator.size() - 1;
  if (2 * order > sums.size()) return std::nullopt;
  std::vector<Int> evaluator(order);
  std::vector<Int> derivative(order);
  for (size_t n = 0; n < order; ++n) {
    for (size_t k = 0; k <= n; ++k) {
      evaluator[n] = field.plus(evaluator[n], field.times(locator[k], sums[n - k]));
    }
    derivative[n] = field.times(static_cast<Int>(n + 1) % field.prime(), locator[n + 1]);
  }
  std::vector<std::pair<size_t, Int>> entries;
  for (size_t j = 0; j < count && entries.size() < order; ++j) {
    const Int x = field.inverse(field.exp(j));
    if (field.evaluate(locator, x) != 0) continue;
    const Int slope = field.evaluate(derivative, x);
    if (slope == 0) return std::nullopt;
    const Int value =
        field.minus(0, field.times(field.evaluate(evaluator, x), field.inverse(slope)));
    if (value >= field.prime()) return std::nullopt;
    entries.emplace_back(j, value);
  }
  if (entries.size() != order) return std::nullopt;
  return entries;
}

}  // namespace msfft::detail
