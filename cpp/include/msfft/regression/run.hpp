// A run on scattered points, for periodic axes, grids, inputs and given points alike:
//
//     draw()       says where to sample next
//     test()       fits the older samples, and tests the fit at the newest
//     conclude()   cross-validates a fit to all samples
//
// Its caller holds the samples and the oracle, and decides when to call each.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "msfft/regression/draw.hpp"
#include "msfft/regression/outputs.hpp"
#include "msfft/regression/report.hpp"
#include "msfft/regression/stopping_rule.hpp"
#include "msfft/regression/whole_domain.hpp"

namespace msfft::detail {

class ScatteredRun {
 public:
  ScatteredRun(const Options& options, ThreadPool& pool)
      : options_(options), domain_(options), pool_(pool) {}

  [[nodiscard]] const Domain& domain() const { return domain_; }

  /// Modes that were found in another way. Each fit starts from them.
  Frequencies known;

  /// What the last test showed, of the output that is furthest from a success.
  [[nodiscard]] const FitSummary& last() const { return last_; }
  [[nodiscard]] Result draft() const { return result_of(*fit_, messages::unfinished()); }

  /// The output that failed the last test.
  [[nodiscard]] size_t laggard() const { return laggard_; }

  /// Fixes this output's ending, and goes on for the others. Returns whether any are left.
  bool give_up(size_t output, size_t outputs, const Ending& ending) {
    given_up_.try_emplace(output, ending);
    if (given_up_.size() == outputs) return false;
    while (given_up_.count(laggard_) > 0) turn_to((laggard_ + 1) % outputs);
    return true;
  }

  /// The laggard's fit to all samples of the last test.
  std::vector<FittedMode> series() {
    fit_->complete();
    return FitReport(*fit_).series();
  }

  /// The results, if all outputs succeed. The one that failed last time is tried first.
  MSFFT_COLD std::optional<std::vector<Result>> test(const Samples& samples, const Effort& effort) {
    const FitSummary before = last_;
    const auto succeeds = [&](TestedFit& fit) -> std::optional<Result> {
      if (given_up_.count(fit.output()) > 0) return Result{};  // it is fitted once, at the end
      return result_if_success(fit, before);
    };
    fit_.reset();
    noisy_ = noisy_ || (domain_.has_inputs() && is_noisy(samples));
    problem_ = std::make_unique<Problem>(problem(samples, effort, tests_for(samples)));
    problem_->settings.effort.hasty |= !has_goal(options_);
    // Only a bound on the error can be met by a blend. And where lattices take over a series, its
    // many small modes would cost them more samples than it saves.
    problem_->settings.blends &= approximates(options_) && domain_.has_inputs();
    fit_ = std::make_unique<TestedFit>(*problem_, laggard_, pool_);
    const std::optional<Result> result = succeeds(*fit_);
    last_ = fit_->summary();
    if (last_.held_out.count() > 0) trend_.emplace_back(last_.points, last_.held_out.power());
    if (!result) return std::nullopt;

    std::vector<Result> results(samples.outputs, *result);
    const std::optional<size_t> failed =
        samples.outputs > 1 ? fit_each(*problem_, pool_, succeeds, results) : std::nullopt;
    if (failed) {
      turn_to(*failed);
      return std::nullopt;
    }
    for (const auto& [output, ending] : given_up_) {
      const Problem whole = problem(samples, effort, std::nullopt);
      TestedFit fit(whole, output, pool_);
      fit.validate();
      fit.complete();
      results[output] = result_of(fit, ending);
    }
    return results;
  }

  /// The fits of all outputs, as far as test() takes them. Only a callback has to wait for these.
  [[nodiscard]] MSFFT_COLD std::vector<Result> drafts() const {
    std::vector<Result> results(problem_->samples.outputs, draft());
    const auto unfinished = [](TestedFit& fit) {
      fit.validate();
      return result_of(fit, messages::unfinished());
    };
    ThreadPool pool(options_.threads, options_.poll);
    if (results.size() > 1) fit_each(*problem_, pool, unfinished, results);
    return results;
  }

  /// The best fits to all samples. Where the budget has ended the run, those that cross-validation
  /// bears out are a success all the same.
  MSFFT_COLD std::vector<Result> conclude(const Samples& samples, const Ending& ending) {
    const auto ending_of = [&](TestedFit& fit) {
      if (const auto own = given_up_.find(fit.output()); own != given_up_.end()) return own->second;
      if (ending.status != Status::budget) return ending;
      // More samples would not help there.
      if (fit.summary().fails_in_a_region && domain_.has_inputs() && has_goal(options_))
        return messages::fails_in_a_region(options_);
      return fit_rule::success_of_drawn(fit.summary(), options_, domain_, true).value_or(ending);
    };
    std::vector<Result> results(samples.outputs);
    const auto finish = [&](TestedFit& fit) { return result_of(fit, ending_of(fit)); };
    fit_all(samples, tuning::effort_for(options_), finish, results);
    return results;
  }

  /// The results, if the samples give f at every cell of a finite domain. `spent`: no more follow.
  MSFFT_COLD std::optional<std::vector<Result>> conclude_if_whole(const Samples& samples,
                                                                  bool spent) {
    const double cells = domain_.cells();
    if (as_real(samples.count) < cells) return std::nullopt;
    const CellSummary seen{cells, as_real(samples.count),
                           as_real(distinct_points(samples, domain_.band.dim()).size()),
                           is_noisy(samples)};
    if (!fit_rule::is_known_everywhere(seen, spent)) return std::nullopt;
    std::vector<Result> results(samples.outputs);
    std::optional<std::vector<Result>> fits;
    for (size_t k = 0; k < results.size(); ++k) {
      std::optional<Result> whole = transform_whole(samples, k, seen, domain_, options_);
      if (!whole && !fits) fits = conclude(samples, messages::no_more_cells(cells));
      if (whole) results[k] = std::move(*whole);
      if (!whole && fits) results[k] = std::move((*fits)[k]);
    }
    return results;
  }

  /// Cross-validates each output, fits it to all samples, and has `finish` make its result.
  /// `prepare` sees each fit before that, and `advanced` is as for fit_each.
  MSFFT_COLD void fit_all(const Samples& samples, const Effort& effort,
                          const std::function<Result(TestedFit&)>& finish,
                          std::vector<Result>& results,
                          const std::function<void(TestedFit&)>& prepare = {},
                          const std::function<bool(size_t)>& advanced = {}) {
    fit_.reset();
    const auto best = [&](TestedFit& fit) {
      if (prepare) prepare(fit);
      fit.validate();
      fit.complete();
      return finish(fit);
    };
    fit_each(problem(samples, effort, std::nullopt), pool_, best, results, advanced);
  }

  /// The bound on the last fit's error, over what tol or r2 allows. Infinite without those.
  [[nodiscard]] double shortfall() const {
    const double allowed = allowed_power(options_, last_.power(), last_.variance());
    return allowed > 0 && last_.held_out.count() > 0 ? last_.bound() / allowed : infinity;
  }

  /// The s for which the squared error has fallen as n^-s, since n was under half as large.
  [[nodiscard]] std::optional<double> slope() const {
    const auto before = std::find_if(trend_.rbegin(), trend_.rend(), [&](const auto& test) {
      return test.first <= trend_.back().first / tuning::span_of_a_slope;
    });
    if (before == trend_.rend() || trend_.back().second == 0) return std::nullopt;
    return std::log(before->second / trend_.back().second) /
           std::log(trend_.back().first / before->first);
  }

  /// The size of the next batch, where `spent` samples are taken and `room` more may be.
  [[nodiscard]] double batch_size(double spent, double room) const {
    double batch = spent;
    // The error of a smooth function falls fast, so steps toward a goal are short.
    if (has_goal(options_))
      batch *= std::clamp(std::pow(shortfall(), 1 / tuning::hoped_slope) - 1, tuning::least_growth,
                          tuning::most_growth);
    batch = std::max(batch, tuning::least_batch);
    // A fit that is exact at its tests too lacks nothing but more evidence.
    if (last_.exact && last_.is_rounding(last_.held_out.ceiling())) {
      const double points = fit_rule::points_if_exact(last_, options_, domain_);
      batch = std::max({tuning::least_confirmation, points - last_.points,
                        tuning::spare_tests * fit_rule::tests_if_exact(last_, domain_.band) -
                            last_.held_out.count()});
    }
    return std::floor(batch > tuning::last_batch_share * room ? room : batch);
  }

  /// That many points, in the units that f takes. A grid may have fewer left.
  MSFFT_COLD Design draw(const Samples& samples, double count) {
    Random random = Random::stream(options_.seed, samples.count);
    if (domain_.has_inputs()) {
      std::optional<double> repeats;
      if (noisy_) repeats = standard::close_pairs / 2 - last_.repeats;
      return draw_inputs(domain_, options_, samples, count, repeats, random);
    }
    if (!domain_.band.grid()) return domain_.draw(static_cast<size_t>(count), std::nullopt, random);
    return draw_new_cells(
        domain_, distinct_points(samples, domain_.band.dim()), count,
        last_.exact && fit_
            ? extremes_of(draft(), domain_, tuning::candidates_for_extremes(count), random, pool_)
            : std::vector<double>(),
        random);
  }

  /// With inputs: the points that tell whether failures fill a region, if they are due.
  [[nodiscard]] MSFFT_COLD std::optional<Design> probes(const Samples& samples) const {
    Random random = Random::stream(options_.seed, samples.count);
    return draw_probes(samples, domain_, random);
  }

 private:
  [[nodiscard]] Problem problem(const Samples& samples, const Effort& effort,
                                std::optional<size_t> tests) const {
    return {options_, domain_, samples, tuning::fit_settings(samples, domain_.has_inputs(), effort),
            tests,    known};
  }

  /// The rule must pass the fit that was tested, and again once that has taken its tests in.
  /// `before` is what the test before this one showed.
  MSFFT_COLD std::optional<Result> result_if_success(TestedFit& fit,
                                                     const FitSummary& before) const {
    const auto success = [&] {
      return fit_rule::success_of_drawn(fit.summary(), options_, domain_, false);
    };
    fit.validate();
    if (!success() || fit_rule::awaits_its_extremes(fit.summary(), before, domain_.band))
      return std::nullopt;
    fit.complete();
    const std::optional<Ending> ending = success();
    return ending ? std::optional(result_of(fit, *ending)) : std::nullopt;
  }

  void turn_to(size_t output) {
    laggard_ = output;
    last_ = {};
    trend_.clear();
  }

  /// Whether some output has had two values at one point.
  [[nodiscard]] bool is_noisy(const Samples& samples) const {
    for (size_t k = 0; k < samples.outputs; ++k) {
      const Column column = read_column(samples, k, domain_, pool_);
      if (column.scatter > square(standard::rounding_share) * variance_of(column.data.values))
        return true;
    }
    return false;
  }

  /// As many tests as a success would need.
  [[nodiscard]] size_t tests_for(const Samples& samples) const {
    const bool bounds_error = has_goal(options_) || noisy_;
    double least = bounds_error ? standard::held_out : standard::held_out_if_exact;
    if (last_.exact) least = std::max(least, fit_rule::tests_if_exact(last_, domain_.band));
    // Without a goal or inputs, the first fit only has to show whether f suits regression.
    const double most = (domain_.has_inputs() || last_.explains ? tuning::most_tested
                                                                : tuning::most_tested_on_trial) *
                        as_real(samples.count);
    return static_cast<size_t>(std::min(
        std::max(tuning::spare_tests * least, standard::held_out_share * as_real(samples.count)),
        most));
  }

  const Options& options_;
  Domain domain_;
  ThreadPool& pool_;
  bool noisy_ = false;  // with inputs, some output has had two values at one point
  size_t laggard_ = 0;
  std::map<size_t, Ending> given_up_;
  std::unique_ptr<Problem> problem_;
  std::unique_ptr<TestedFit> fit_;
  FitSummary last_;
  std::vector<std::pair<double, double>> trend_;  // the points and the squared error at each test
};

}  // namespace msfft::detail
