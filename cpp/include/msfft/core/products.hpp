// The sum of modes on axes of which some are polynomial, and its gradient.
#pragma once

#include <algorithm>
#include <map>
#include <type_traits>
#include <utility>
#include <vector>

#include "msfft/core/polynomials.hpp"
#include "msfft/core/thread_pool.hpp"

namespace msfft::detail {

/// Each mode is a product of a few factors, which many modes share.
class ProductSum {
 public:
  ProductSum(std::vector<Axis> axes, size_t count, const Int* frequencies,
             const Complex* coefficients)
      : axes_(std::move(axes)), coefficients_(coefficients, coefficients + count), modes_(count) {
    for (size_t m = 0; m < count; ++m) {
      for (size_t j = 0; j < axes_.size(); ++j) {
        const Int index = frequencies[m * axes_.size() + j];
        if (index == 0) continue;
        const bool periodic = axes_[j].family == Family::fourier;
        if (!periodic && static_cast<size_t>(index) > axes_[j].recurrence.size())
          refuse_degree(axes_[j], j, index);
        real_ = real_ && !periodic;
        modes_[m].push_back({j, factors_.try_emplace({j, index}, factors_.size()).first->second});
      }
    }
  }

  void evaluate(size_t count, const double* points, const double* period, Complex* values,
                Complex* gradients, ThreadPool& pool) const {
    const size_t dim = axes_.size();
    const double work = as_real(block * (20 * factors_.size() + 4 * modes_.size() + 1));
    pool.for_each((count + block - 1) / block, work, [&](size_t begin, size_t end) {
      for (size_t first = begin * block; first < std::min(count, end * block); first += block) {
        const Block part{std::min(block, count - first), points + first * dim, period,
                         values + first, gradients != nullptr ? gradients + first * dim : nullptr};
        real_ ? sum<double>(part) : sum<Complex>(part);
      }
    });
  }

 private:
  static constexpr size_t block = 64;

  struct Factor {
    size_t axis;
    size_t number;
  };
  struct Block {
    size_t count;
    const double* points;
    const double* period;
    Complex* values;
    Complex* gradients;
  };

  /// A row for each factor, of its values and of its derivatives.
  template <class T>
  void tabulate(const Block& part, std::vector<T>& values, std::vector<T>& slopes) const {
    Polynomials polynomials;
    size_t started = axes_.size();
    for (const auto& [factor, number] : factors_) {
      const size_t j = factor.first;
      const auto x = [&](size_t i) { return part.points[i * axes_.size() + j]; };
      if (axes_[j].family != Family::fourier) {
        if (std::exchange(started, j) != j)
          polynomials.start(axes_[j], part.count, x, !slopes.empty());
        std::copy_n(polynomials.values(factor.second).begin(), part.count, &values[number * block]);
        if (!slopes.empty())
          std::copy_n(polynomials.slopes().begin(), part.count, &slopes[number * block]);
      } else if constexpr (std::is_same_v<T, Complex>) {
        const double rate = 2 * pi * as_real(factor.second);
        for (size_t i = 0; i < part.count; ++i) {
          const Complex value = std::polar(1.0, rate * centred(x(i) / part.period[j]));
          values[number * block + i] = value;
          if (!slopes.empty())
            slopes[number * block + i] = Complex(0, rate / part.period[j]) * value;
        }
      }
    }
  }

  template <class T>
  void sum(const Block& part) const {
    const size_t dim = axes_.size();
    std::vector<T> values(factors_.size() * block);
    std::vector<T> slopes(part.gradients != nullptr ? values.size() : 0);
    tabulate(part, values, slopes);
    std::fill_n(part.values, part.count, Complex{});
    if (part.gradients != nullptr) std::fill_n(part.gradients, part.count * dim, Complex{});
    std::vector<T> product(block);
    const auto add = [&](size_t m, const Factor* derived, Complex* out, size_t stride) {
      std::fill(product.begin(), product.end(), T(1));
      for (const Factor& factor : modes_[m]) {
        const T* row = &(&factor == derived ? slopes : values)[factor.number * block];
        for (size_t i = 0; i < block; ++i) product[i] *= row[i];
      }
      const Complex coefficient = coefficients_[m];
      for (size_t i = 0; i < part.count; ++i) out[i * stride] += coefficient * product[i];
    };
    for (size_t m = 0; m < modes_.size(); ++m) {
      add(m, nullptr, part.values, 1);
      if (part.gradients == nullptr) continue;
      for (const Factor& factor : modes_[m]) add(m, &factor, part.gradients + factor.axis, dim);
    }
  }

  std::vector<Axis> axes_;
  std::vector<Complex> coefficients_;
  std::vector<std::vector<Factor>> modes_;
  std::map<std::pair<size_t, Int>, size_t> factors_;  // by axis and index
  bool real_ = true;
};

}  // namespace msfft::detail
