// What the points leave undetermined of the inputs' distribution. Held-out error cannot show that,
// since the tests lie where the other points do.
//
// Leave a point out, and take the posterior variance there. Then draw one of its coordinates afresh
// from that input's distribution, and take it again. If the points are a fair sample, the two agree
// on average. If a column is constant, depends on others or misses a part of its range, the second
// is larger. The prior is a fixed one, in which all axes matter: one that is tuned on these points
// would take a constant column for an idle one.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "msfft/core/standards.hpp"
#include "msfft/regression/data/dataset.hpp"
#include "msfft/regression/data/domain.hpp"
#include "msfft/regression/models/gaussian_process.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail {

class Coverage {
 public:
  /// The rows should be as independent of each other as the tests are of the fitted points.
  Coverage(const Dataset& data, const std::vector<size_t>& rows, const Domain& domain)
      : domain_(domain),
        size_(std::min(0.5, 2 / as_real(data.dim))),
        places_(data.dim),
        taken_(data.dim) {
    const std::vector<size_t> chosen = random_rows(rows, tuning::points_for_coverage(data.dim));
    count_ = as_index(chosen.size());
    for (size_t j = 0; j < data.dim; ++j) {
      const std::optional<Marginal>& marginal = domain.marginals[j];
      for (const size_t i : chosen) {
        const Turn x = data.points[i * data.dim + j];
        places_[j].push_back(marginal ? marginal->probability(value_of(x)) : to_unit(x));
      }
      std::vector<double>& taken = taken_[j] = places_[j];
      std::sort(taken.begin(), taken.end());
      taken.erase(std::unique(taken.begin(), taken.end()), taken.end());
    }
  }

  /// For each axis, about the share of f's variance that the points cannot determine on account of
  /// it. It is zero unless that is beyond chance.
  [[nodiscard]] MSFFT_COLD std::vector<double> undetermined_shares(ThreadPool& pool) const {
    std::vector<double> shares(places_.size());
    if (count_ < 4) return shares;
    Matrix kernel = Matrix::Ones(count_, count_);
    for (size_t j = 0; j < places_.size(); ++j) {
      pool.poll();
      multiply(kernel.data(), factor(j, places_[j]).data(), kernel.size());
    }
    GaussianProcess process;
    if (!process.factorise(kernel, Vector::Constant(count_, standard::coverage_noise), pool))
      return shares;
    const LeftOutVariance variance(process, pool);
    pool.for_each(shares.size(), as_real(count_ * count_ * count_), [&](size_t begin, size_t end) {
      for (size_t j = begin; j < end; ++j) shares[j] = undetermined_share(j, kernel, variance);
    });
    return shares;
  }

 private:
  /// Axis j's factor of the kernel: a column for each of these places, and a row for each point.
  [[nodiscard]] Matrix factor(size_t j, const std::vector<double>& places) const {
    const bool ordered = domain_.is_ordered(j);
    const bool periodic = !domain_.marginals[j];
    Matrix values(count_, count_);
    for (Index c = 0; c < count_; ++c) {
      for (Index r = 0; r < count_; ++r) {
        double gap = std::abs(places[static_cast<size_t>(c)] - places_[j][static_cast<size_t>(r)]);
        if (ordered && periodic) gap = std::sin(pi * gap) / 2;
        const double z = std::sqrt(5.0) * gap / standard::coverage_length;
        const double same = gap < 1e-9 ? 1 : 0;
        const double alike = ordered ? (1 + z + z * z / 3) * std::exp(-z) : same;
        values(r, c) = 1 - size_ + size_ * alike;
      }
    }
    return values;
  }

  /// A fresh coordinate. Where a design has evenly spread levels it is the nearest of those, since
  /// the fit itself tells better what lies between them.
  [[nodiscard]] double redraw(size_t j, double share) const {
    const std::optional<Marginal>& marginal = domain_.marginals[j];
    if (marginal && marginal->is_discrete())
      return marginal->probability(marginal->value_at(share));
    const double width = as_real(domain_.band.width(j));
    if (!domain_.is_ordered(j)) return std::floor(share * width) / width;
    const std::vector<double>& taken = taken_[j];
    const double nearest = taken[nearest_place(taken, share)];
    const double spacings = std::abs(nearest - share) * std::max(2.0, as_real(taken.size() - 1));
    return spacings < standard::level_reach ? nearest : share;
  }

  [[nodiscard]] double undetermined_share(size_t j, const Matrix& kernel,
                                          const LeftOutVariance& variance) const {
    Random random = Random::stream(0, j);
    const Matrix own = factor(j, places_[j]);
    const Index draws = 1 + as_index(tuning::redraws) / count_;
    std::vector<Complex> rises(static_cast<size_t>(count_));
    for (Index draw = 0; draw < draws; ++draw) {
      std::vector<double> places(rises.size());
      for (size_t i = 0; i < places.size(); ++i) {
        places[i] = redraw(j, (as_real(i) + to_unit(random.turn())) / as_real(count_));
        std::swap(places[i], places[random.index(i + 1)]);
      }
      Matrix moved = factor(j, places);
      for (Index k = 0; k < moved.size(); ++k) moved.data()[k] *= kernel.data()[k] / own.data()[k];
      const Vector drawn = variance.rises(moved, 1 + standard::coverage_noise);
      for (size_t i = 0; i < rises.size(); ++i) rises[i] += drawn[as_index(i)] / as_real(draws);
    }
    if (deviations_from_zero(rises) < standard::deviations) return 0;
    return std::min(1.0, standard::undetermined_gain * mean_of(rises).real() / size_);
  }

  const Domain& domain_;
  double size_;  // the share of the prior variance that one axis takes part in
  Index count_ = 0;
  std::vector<std::vector<double>> places_;  // by axis and point, as probabilities
  std::vector<std::vector<double>> taken_;   // the distinct ones, in order
};

}  // namespace msfft::detail
