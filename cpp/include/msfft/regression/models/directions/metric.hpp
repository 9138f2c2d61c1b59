// A distance between points that is stretched along each axis and along a few oblique directions,
// and the covariance that it gives.
//
// Each coordinate z has unit variance, and is first warped to x = (exp(b z) - 1) / b, so that a
// direction can follow a product of inputs as well as a sum. Then r^2 = |diag(w) dx|^2 + |A' dx|^2.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "msfft/core/algebra.hpp"

namespace msfft::detail {

class Metric {
 public:
  /// The places of the parameters: the logarithm of the noise, the log odds of the rough kernel,
  /// and then for each coordinate log w, b and its part in each direction.
  static constexpr Index noise = 0;
  static constexpr Index roughness = 1;
  [[nodiscard]] static Index scale(Index j) { return 2 + j; }
  [[nodiscard]] Index warp(Index j) const { return 2 + dim_ + j; }
  [[nodiscard]] Index direction(Index k, Index j) const { return 2 + (2 + k) * dim_ + j; }

  /// No directions, and all axes alike.
  explicit Metric(Index dim) : dim_(dim), parameters_(static_cast<size_t>(2 + 2 * dim)) {
    (*this)[noise] = -7;
    for (Index j = 0; j < dim; ++j) (*this)[scale(j)] = -(1 + std::log(as_real(dim))) / 2;
  }

  [[nodiscard]] Index dim() const { return dim_; }
  [[nodiscard]] Index size() const { return as_index(parameters_.size()); }
  [[nodiscard]] Index rank() const { return (size() - 2) / dim_ - 2; }
  double& operator[](Index k) { return parameters_[static_cast<size_t>(k)]; }
  const double& operator[](Index k) const { return parameters_[static_cast<size_t>(k)]; }
  void add_direction(const Vector& along) {
    parameters_.insert(parameters_.end(), along.data(), along.data() + dim_);
  }

  [[nodiscard]] double warped(Index j, double z) const {
    const double power = exponent(j, z);
    return power == 0 ? z : std::expm1(power) / (*this)[warp(j)];
  }
  /// The derivative of that with respect to b.
  [[nodiscard]] double warp_slope(Index j, double z) const {
    const double power = exponent(j, z);
    if (std::abs(power) < 1e-4) return z * z / 2;
    return (z * std::exp(power) - warped(j, z)) / (*this)[warp(j)];
  }

  /// Takes points, a row each, to where the distance is Euclid's. Rows of zeros fill the last
  /// vector.
  [[nodiscard]] Matrix embed(const Matrix& z) const {
    Matrix out = Matrix::Zero(as_index(padded(static_cast<size_t>(z.rows()))), dim_ + rank());
    for (Index j = 0; j < dim_; ++j) {
      for (Index i = 0; i < z.rows(); ++i) out(i, j) = warped(j, z(i, j));
      for (Index k = 0; k < rank(); ++k)
        subtract_multiple(&out(0, dim_ + k), -(*this)[direction(k, j)], &out(0, j), z.rows());
      const double w = std::exp((*this)[scale(j)]);
      for (Index i = 0; i < z.rows(); ++i) out(i, j) *= w;
    }
    return out;
  }

 private:
  [[nodiscard]] double exponent(Index j, double z) const {
    return std::min((*this)[warp(j)] * z, 30.0);
  }

  Index dim_;
  std::vector<double> parameters_;
};

/// A constant plus a mixture of the squared exponential and Matern's 5/2 kernel, between a vector
/// of embedded points and one more.
struct Covariance {
  Lanes value;
  Lanes slope;       ///< -2 times its derivative with respect to r^2.
  Lanes roughening;  ///< Its derivative with respect to the log odds of Matern's kernel.

  static double rough_share(const Metric& metric) {
    return 1 / (1 + std::exp(-metric[Metric::roughness]));
  }

  Covariance(const Matrix& points, Index first, const Matrix& centres, Index centre, double share) {
    Lanes squares(0);
    for (Index j = 0; j < points.cols(); ++j) {
      const Lanes gap = load(&points(first, j)) - centres(centre, j);
      squares = xsimd::fma(gap, gap, squares);
    }
    const Lanes r = xsimd::sqrt(5.0 * squares);
    // The limits keep the products of far points from being subnormal, which is slow.
    const Lanes smooth = xsimd::exp(xsimd::max(-0.5 * squares, Lanes(-60)));
    const Lanes decay = xsimd::exp(xsimd::max(-r, Lanes(-200)));
    const Lanes lead = (1.0 + r + 5.0 / 3 * squares) * decay - smooth;
    value = 1.0 + smooth + share * lead;
    slope = (1 - share) * smooth + share * 5 / 3 * (1.0 + r) * decay;
    roughening = share * (1 - share) * lead;
  }
};

}  // namespace msfft::detail
