// How large to expect a coefficient, learnt from the terms that have been tested.
//
// A regression on a term's features gives a typical variance. The coefficient is normal with that
// variance times one of a few scales, or else of any size at all. The regression and the weights
// of the scales maximise the likelihood of all estimates. So a spectrum with few terms is
// thresholded, and one with many small terms is shrunk.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/core/algebra.hpp"
#include "msfft/core/simd.hpp"
#include "msfft/regression/models/sparse/profile.hpp"

namespace msfft::detail {

/// What the points say of some terms, each without its own prior. Each list is padded to whole
/// vectors, with terms that have no parts.
struct Readings {
  explicit Readings(size_t count) : log_error(padded(count)), score(log_error), parts(log_error) {
    features.fill(log_error);
  }

  std::vector<double> log_error;  ///< The logarithm of an estimate's variance.
  std::vector<double> score;      ///< The sum of the squared z-scores of its real parts.
  std::vector<double> parts;      ///< The number of those parts: 1, 2 or 4.
  std::array<std::vector<double>, Profile::feature_count> features;

  /// The features of a vector of terms, times these slopes.
  [[nodiscard]] Lanes predict(size_t first, const Profile::Features& slopes) const {
    Lanes sum(0);
    for (size_t f = 0; f < slopes.size(); ++f) sum += slopes[f] * load(&features[f][first]);
    return sum;
  }
};

struct Shrinkage {
  std::vector<double> lost;   ///< The share by which an estimate is shrunk.
  std::vector<double> doubt;  ///< What the unknown scale adds to the variance, over the estimate's.
  std::vector<double> typical;  ///< The variance that the regression gives, in the same unit.
};

class Prior {
 public:
  /// For terms of one factor, or of more.
  explicit Prior(bool single)
      : usual_(single ? Slopes{-2, 0, -2, 0, 0, 0, 0, 0, 0.3}
                      : Slopes{-2, 0, -0.5, 1, 0, 1, 0, 0, 0.3}),
        slopes_(usual_) {}

  /// Takes Newton steps on the slopes, and EM steps on the weights.
  Shrinkage learn(const Readings& readings, ThreadPool& pool) {
    constexpr int most_steps = 8;
    constexpr double enough = 0.3;  // of the log likelihood
    constexpr Weights pseudo_counts{1, 0.5, 1, 0.5, 0.2, 0.2};
    Shrinkage shrinkage;
    Shrinkage tried;
    Sums best = evaluate(readings, slopes_, shrinkage, pool);
    double stride = 1;
    for (int step = 0; step < most_steps; ++step) {
      Slopes change{};
      if (!newton_step(best, change, pool)) break;
      const Weights last = weights_;
      for (size_t k = 0; k < kinds; ++k) weights_[k] = best.counts[k] + pseudo_counts[k];
      const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
      for (double& weight : weights_) weight /= total;

      Lanes largest(1e-9);
      for (size_t i = 0; i < readings.score.size(); i += lanes)
        largest = xsimd::max(largest, xsimd::abs(readings.predict(i, change)));
      Slopes slopes = slopes_;
      for (size_t f = 0; f < features; ++f)
        slopes[f] += std::min(stride, 6 / xsimd::reduce_max(largest)) * change[f];
      const Sums next = evaluate(readings, slopes, tried, pool);
      const double gain = next.likelihood - best.likelihood;
      stride = gain > 0 ? std::min(1.5 * stride, 3.0) : stride / 4;
      if (gain > 0) {
        slopes_ = slopes;
        best = next;
        std::swap(shrinkage, tried);
      } else {
        weights_ = last;
      }
      if (std::abs(gain) < enough) break;
    }
    return shrinkage;
  }

 private:
  static constexpr size_t features = Profile::feature_count;
  static constexpr size_t kinds = 6;  // the scales, and "any size"
  static constexpr std::array<double, kinds - 1> scales{0, 0.1, 1, 10, 100};
  using Slopes = Profile::Features;
  using Weights = std::array<double, kinds>;
  /// How firmly each slope is held to its usual value.
  static constexpr Slopes firmness{0.1, 0.5, 0.5, 8, 8, 8, 8, 0.5, 8};

  /// The log likelihood and its derivatives, summed over terms.
  template <class T>
  struct SumsOf {
    T likelihood{};
    std::array<T, kinds> counts{};
    std::array<T, features> gradient{};
    std::array<T, features * features> information{};  // its lower triangle, row by row

    template <class Other, class Reduce>
    void add(const SumsOf<Other>& other, Reduce reduce) {
      likelihood += reduce(other.likelihood);
      for (size_t k = 0; k < counts.size(); ++k) counts[k] += reduce(other.counts[k]);
      for (size_t k = 0; k < gradient.size(); ++k) gradient[k] += reduce(other.gradient[k]);
      for (size_t k = 0; k < information.size(); ++k)
        information[k] += reduce(other.information[k]);
    }
  };
  using Sums = SumsOf<double>;

  bool newton_step(const Sums& at, Slopes& step, ThreadPool& pool) const {
    Matrix information(features, features);
    Vector ridge(features);
    Matrix change(features, 1);
    for (size_t f = 0; f < features; ++f) {
      for (size_t g = 0; g < features; ++g)
        information(as_index(f), as_index(g)) = at.information[f * features + g];
      ridge[as_index(f)] = firmness[f];
      change(as_index(f), 0) = at.gradient[f] - firmness[f] * (slopes_[f] - usual_[f]);
    }
    Cholesky cholesky;
    if (!cholesky.factorise(information, ridge, pool)) return false;
    cholesky.solve(change);
    std::copy_n(change.data(), features, step.begin());
    return true;
  }

  Sums evaluate(const Readings& readings, const Slopes& slopes, Shrinkage& shrinkage,
                ThreadPool& pool) const {
    constexpr size_t piece = 1024;
    const size_t count = readings.score.size();
    for (auto* list : {&shrinkage.lost, &shrinkage.doubt, &shrinkage.typical}) list->resize(count);
    std::vector<Sums> pieces((count + piece - 1) / piece);
    pool.for_each(pieces.size(), 40 * piece, [&](size_t begin, size_t end) {
      for (size_t k = begin; k < end; ++k) {
        SumsOf<Lanes> sums;
        for (size_t i = k * piece; i < std::min(count, (k + 1) * piece); i += lanes)
          add_terms(readings, slopes, i, sums, shrinkage);
        pieces[k].add(sums, [](Lanes sum) { return xsimd::reduce_add(sum); });
      }
    });
    Sums all;
    for (size_t f = 0; f < features; ++f)
      all.likelihood -= firmness[f] * square(slopes[f] - usual_[f]) / 2;
    for (const Sums& sums : pieces) all.add(sums, [](double sum) { return sum; });
    return all;
  }

  /// For the vector of terms that starts at `first`.
  void add_terms(const Readings& readings, const Slopes& slopes, size_t first, SumsOf<Lanes>& sums,
                 Shrinkage& shrinkage) const {
    constexpr double any_size = 0.2;  // the chance that "any size" is near the one that was seen
    const Lanes score = load(&readings.score[first]);
    const Lanes present = xsimd::min(load(&readings.parts[first]), Lanes(1));
    const Lanes parts = xsimd::max(load(&readings.parts[first]), Lanes(1));
    const Lanes log_variance = xsimd::min(readings.predict(first, slopes), Lanes(0));
    const Lanes ratio =
        xsimd::exp(xsimd::max(log_variance - load(&readings.log_error[first]), Lanes(-40)));

    // Each kind's likelihood is lost^(parts / 2) exp(-score lost / 2).
    std::array<Lanes, kinds> lost{};
    for (size_t k = 0; k + 1 < kinds; ++k) lost[k] = 1.0 / (1.0 + scales[k] * ratio);
    lost.back() = xsimd::min(parts / xsimd::max(score, Lanes(1e-9)), Lanes(0.5));
    const Lanes least = xsimd::min(lost[kinds - 2], lost.back());
    std::array<Lanes, kinds> shares{};
    Lanes total(0);
    for (size_t k = 0; k < kinds; ++k) {
      const Lanes power =
          xsimd::select(parts == Lanes(1), xsimd::sqrt(lost[k]),
                        xsimd::select(parts == Lanes(2), lost[k], lost[k] * lost[k]));
      shares[k] = weights_[k] * (k + 1 < kinds ? 1 : any_size) * power *
                  xsimd::exp(xsimd::max(0.5 * score * (least - lost[k]), Lanes(-500)));
      total += shares[k];
    }
    sums.likelihood += present * (xsimd::log(total) - 0.5 * score * least);

    Lanes mean(0);
    Lanes second(0);
    Lanes slope(0);
    Lanes curvature(0);
    const Lanes norm = present / total;
    for (size_t k = 0; k < kinds; ++k) {
      const Lanes share = shares[k] * norm;
      sums.counts[k] += share;
      mean += share * lost[k];
      second += share * lost[k] * lost[k];
      if (k + 1 == kinds) break;
      const Lanes kept = 1.0 - lost[k];
      slope += 0.5 * share * kept * (score * lost[k] - parts);
      curvature += 0.5 * share * kept * kept * parts;
    }
    mean.store_unaligned(&shrinkage.lost[first]);
    ratio.store_unaligned(&shrinkage.typical[first]);
    (xsimd::max(second - mean * mean, Lanes(0)) * score / parts)
        .store_unaligned(&shrinkage.doubt[first]);
    for (size_t f = 0; f < features; ++f) {
      const Lanes x = load(&readings.features[f][first]);
      sums.gradient[f] += slope * x;
      for (size_t g = 0; g <= f; ++g)
        sums.information[f * features + g] += curvature * x * load(&readings.features[g][first]);
    }
  }

  Slopes usual_;
  Slopes slopes_;
  Weights weights_{0.3, 0.2, 0.3, 0.15, 0.04, 0.01};
};

}  // namespace msfft::detail
