// Finds the Metric under which the points are likeliest, and how many directions it should have.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "msfft/regression/models/directions/posterior.hpp"
#include "msfft/regression/models/directions/tuning.hpp"

namespace msfft::detail {

class MetricSearch {
 public:
  /// `proceed` runs after each step. False ends the search.
  MetricSearch(const Observations& seen, ThreadPool& pool, std::function<bool()> proceed)
      : seen_(seen), pool_(pool), proceed_(std::move(proceed)) {}

  /// Adds one direction after the other, and keeps the number that has the most evidence.
  [[nodiscard]] MSFFT_COLD Metric add_directions(const Metric& start) const {
    namespace limits = tuning::directions;
    Tuned last = tune(start);
    Metric best = last.posterior.metric();
    double evidence = last.evidence;
    const Index most = std::min(as_index(limits::most_directions), best.dim() - 1);
    for (Index rank = 0; rank < most && last.posterior.is_valid() && proceed_(); ++rank) {
      last = tune(with_one_more_direction(last.posterior));
      if (last.evidence < evidence - limits::tolerated_loss) break;
      if (last.evidence > evidence) best = last.posterior.metric();
      evidence = std::max(evidence, last.evidence);
    }
    return best;
  }

  [[nodiscard]] Metric from(const Metric& start) const { return tune(start).posterior.metric(); }

 private:
  struct Tuned {
    MetricPosterior posterior;
    double evidence = -infinity;  // its logarithm, by Laplace's approximation
  };

  /// A normal law for each parameter. The scales gather around their own mean.
  struct Prior {
    Vector precision;
    Vector offset;

    explicit Prior(const Metric& metric) : precision(metric.size()), offset(metric.size()) {
      namespace limits = tuning::directions;
      double scales = 0;
      for (Index j = 0; j < metric.dim(); ++j) scales += metric[Metric::scale(j)];
      const auto set = [&](Index k, double mean, double spread) {
        offset[k] = metric[k] - mean;
        precision[k] = 1 / square(spread);
      };
      set(Metric::noise, limits::usual_noise, limits::spread_of_noise);
      set(Metric::roughness, 0, limits::spread_of_roughness);
      for (Index j = 0; j < metric.dim(); ++j) {
        set(Metric::scale(j), scales / as_real(metric.dim()), limits::spread_of_scales);
        set(metric.warp(j), 0, limits::spread_of_warps);
        for (Index k = 0; k < metric.rank(); ++k)
          set(metric.direction(k, j), 0, limits::spread_of_directions);
      }
    }
  };

  static double loss_of(const MetricPosterior& posterior) {
    const Prior prior(posterior.metric());
    double loss = posterior.loss();
    for (Index k = 0; k < prior.offset.size(); ++k)
      loss += prior.precision[k] * square(prior.offset[k]) / 2;
    return loss;
  }

  /// Levenberg and Marquardt's method.
  [[nodiscard]] Tuned tune(const Metric& start) const {
    Tuned tuned{MetricPosterior(seen_, start, true, pool_)};
    if (!tuned.posterior.is_valid()) return tuned;
    double damping = 1;
    double occam = infinity;  // what the evidence loses because the parameters must be so exact
    int small_gains = 0;
    for (int step = 0; step < tuning::directions::most_steps && small_gains < 2; ++step) {
      const Prior prior(tuned.posterior.metric());
      Matrix gradient;
      Matrix curvature;
      tuned.posterior.differentiate(gradient, curvature);
      double widths = 0;
      for (Index k = 0; k < start.size(); ++k) {
        gradient(k, 0) += prior.precision[k] * prior.offset[k];
        curvature(k, k) += prior.precision[k];
        widths -= std::log(prior.precision[k]);
      }
      if (Cholesky cholesky; cholesky.factorise(curvature, Vector::Zero(start.size()), pool_))
        occam = (cholesky.log_determinant() + widths) / 2;
      const double gain = descend(tuned.posterior, gradient, curvature, damping);
      if (gain == 0 || !proceed_()) break;
      small_gains =
          gain < tuning::directions::least_gain(seen_.copies.size()) ? small_gains + 1 : 0;
    }
    tuned.evidence = -loss_of(tuned.posterior) - occam;
    return tuned;
  }

  /// Takes one step, with more damping until it gains something. Returns the gain.
  double descend(MetricPosterior& posterior, const Matrix& gradient, const Matrix& curvature,
                 double& damping) const {
    namespace steps = tuning::directions::steps;
    const Index size = gradient.rows();
    const Index logarithms = posterior.metric().warp(0);
    for (int tries = 0; tries < steps::most_tries;
         ++tries, damping = std::max(steps::after_a_failure * damping, 1.0)) {
      Vector diagonal(size);
      for (Index k = 0; k < size; ++k) {
        const double own = k < logarithms ? steps::damping_of_scales : steps::damping_of_shapes;
        const double least = k < Metric::scale(0) ? steps::damping_of_noise : own;
        diagonal[k] = damping * (least + curvature(k, k) / steps::curvature_over_damping);
      }
      Cholesky cholesky;
      if (!cholesky.factorise(curvature, diagonal, pool_)) continue;
      Matrix back = gradient;
      cholesky.solve(back);
      Metric next = posterior.metric();
      for (Index k = 0; k < size; ++k) {
        if (k < logarithms) back(k, 0) = std::clamp(back(k, 0), -steps::longest, steps::longest);
        next[k] -= back(k, 0);
      }
      MetricPosterior trial(seen_, std::move(next), true, pool_);
      const double gain = loss_of(posterior) - loss_of(trial);
      if (!(gain > 0)) continue;
      double expected = 0;
      for (Index k = 0; k < size; ++k) {
        expected +=
            back(k, 0) * (gradient(k, 0) - inner_product(&curvature(0, k), back.data(), size) / 2);
      }
      if (gain > steps::good_gain * expected) damping *= steps::after_a_good_gain;
      if (gain < steps::poor_gain * expected) damping *= steps::after_a_poor_gain;
      posterior = std::move(trial);
      return gain;
    }
    return 0;
  }

  /// The new direction is the main one of the posterior mean's gradients, apart from those that it
  /// has.
  static Metric with_one_more_direction(const MetricPosterior& posterior) {
    constexpr int power_iterations = 30;
    Metric metric = posterior.metric();
    const Index dim = metric.dim();
    const Matrix gradients = posterior.gradients();
    Matrix moments = Matrix::Zero(dim, dim);
    add_inner_products(moments, gradients, gradients);
    double length = 0;  // squared
    Vector along(dim);
    for (Index j = 0; j < dim; ++j) {
      length += std::min(1.0, std::exp(2 * metric[Metric::scale(j)])) / 2;
      metric[Metric::scale(j)] -= tuning::directions::shrinkage(metric.rank() == 0);
      along[j] = to_unit(scramble(static_cast<Turn>(j) + 1)) - 0.5;
    }
    for (int pass = 0; pass < power_iterations; ++pass) {
      Vector next(dim);
      for (Index j = 0; j < dim; ++j) next[j] = inner_product(&moments(0, j), along.data(), dim);
      for (Index k = 0; k < metric.rank(); ++k) {
        const double* known = &metric[metric.direction(k, 0)];
        const double part =
            inner_product(known, next.data(), dim) / inner_product(known, known, dim);
        subtract_multiple(next.data(), part, known, dim);
      }
      const double factor = std::sqrt(length / inner_product(next.data(), next.data(), dim));
      if (!std::isfinite(factor)) break;
      for (Index j = 0; j < dim; ++j) along[j] = factor * next[j];
    }
    metric.add_direction(along);
    metric[Metric::noise] =
        std::max(metric[Metric::noise], tuning::directions::least_starting_noise);
    return metric;
  }

  const Observations& seen_;
  ThreadPool& pool_;
  std::function<bool()> proceed_;
};

}  // namespace msfft::detail
