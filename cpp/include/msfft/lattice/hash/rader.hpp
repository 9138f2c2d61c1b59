// Rader's DFT of a prime length p. With the samples in the order of the powers of a generator, it
// is a cyclic correlation of length p - 1, which is half the length of PocketFFT's own way.
#pragma once

#include <pocketfft_hdronly.h>

#include <algorithm>
#include <memory>
#include <vector>

#include "msfft/core/simd.hpp"

namespace msfft::detail {

using DftPlan = pocketfft::detail::pocketfft_c<double>;
/// A complex number, or one in each vector lane.
template <class T>
using DftCell = pocketfft::detail::cmplx<T>;

class Rader {
 public:
  /// By PocketFFT's count of operations, which overrates its direct sum at a prime length.
  static bool pays(size_t n) {
    using Costs = pocketfft::detail::util;
    constexpr size_t shortest = 30;
    if (n < shortest || n >> 31U != 0 || !is_prime(static_cast<Int>(n))) return false;
    const double bluestein = 2.3 * Costs::cost_guess(Costs::good_size_cmplx(2 * n - 1));
    return 2 * Costs::cost_guess(n - 1) < std::min(bluestein, Costs::cost_guess(n) / 1.5);
  }

  explicit Rader(size_t prime)
      : plan_(pocketfft::detail::get_plan<DftPlan>(prime - 1)), places_(prime) {
    std::vector<size_t> powers;
    for (size_t generator = 2; powers.size() < prime - 1; ++generator) {
      powers.assign(1, 1);
      for (size_t x = generator; x != 1; x = x * generator % prime) powers.push_back(x);
    }
    const pocketfft::detail::sincos_2pibyn<double> roots(prime);
    kernel_.reserve(powers.size());
    for (const size_t power : powers) {
      kernel_.push_back(roots[prime - power]);
      places_[power] = kernel_.size();
    }
    plan_->exec(kernel_.data(), 1 / as_real(kernel_.size()), pocketfft::BACKWARD);
  }

  /// The cell that holds a sample before the transform, and the bin of that number after it.
  [[nodiscard]] size_t place(size_t index) const { return places_[index]; }

  template <class T>
  void transform(DftCell<T>* cells) const {
    const DftCell<T> first = cells[0];
    DftCell<T>* others = cells + 1;
    plan_->exec(others, 1, pocketfft::FORWARD);
    cells[0] += others[0];
    for (size_t k = 0; k < kernel_.size(); ++k) others[k] = others[k] * kernel_[k];
    others[0] += first;
    plan_->exec(others, 1, pocketfft::FORWARD);
  }

 private:
  std::shared_ptr<DftPlan> plan_;
  std::vector<size_t> places_;
  std::vector<DftCell<double>> kernel_;
};

}  // namespace msfft::detail
