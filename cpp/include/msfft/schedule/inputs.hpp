// A run with inputs. Lattice rounds need periodic axes, so growth works alone, on batches of
// scattered points. After each, the newest points test a fit to the others.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/schedule/given.hpp"
#include "msfft/store/answers.hpp"

namespace msfft::detail {

class InputsRun {
 public:
  InputsRun(Oracle oracle, size_t outputs, const Options& options)
      : oracle_(std::move(oracle)),
        outputs_(outputs),
        options_(options),
        domain_(options),
        team_(options.threads, options.poll),
        dim_(domain_.band.dim()) {
    const double columns = tuning::full_effort.soft_columns;
    const double row = as_real(32 * dim_ + 16 * outputs + 150);
    const double room = std::max(memory_limit(options) - tuning::bytes_for_growth(0, 0, columns),
                                 memory_limit(options) / 4) /
                        row;
    wanted_ = has_goal() ? tuning::cap_with_inputs : modest();
    if (options.max_samples) wanted_ = as_real(*options.max_samples);
    budget_ = std::max(1.0, std::floor(std::min(wanted_, room)));
  }

  std::vector<Result> run() {
    for (const Request& request : options_.stored) {
      const double count = as_real(request.design->count());
      if (!options_.max_samples) wanted_ = budget_ = std::max(budget_, spent() + count);
      if (count <= budget_ - spent()) {
        take(*request.design);
      } else if (&request != &options_.stored.back()) {
        budget_ = spent();
      }
    }
    if (spent() == 0) take(draw(std::max(1.0, first_batch())));
    for (;;) {
      if (auto failure = hopeless()) return conclude(*failure);
      if (spent() >= budget_) return conclude(out_of_budget());
      if (auto results = test()) return std::move(*results);
      if (!report()) return conclude(wording::stopped());
      if (stalls()) return conclude(wording::out_of_reach(options_, last_));
      take(draw(next_batch()));
    }
  }

 private:
  [[nodiscard]] double spent() const { return as_real(shares_.size()); }
  [[nodiscard]] bool has_goal() const {
    return approximates(options_) || options_.sparsity || options_.min_amplitude;
  }
  [[nodiscard]] double modest() const {
    return std::clamp(tuning::samples_for_an_input * as_real(dim_), standard::most_if_exact,
                      tuning::small_budget);
  }
  [[nodiscard]] Runs runs() const {
    return {shares_.size(), points_.data(), outputs_, values_.data(), shares_.data()};
  }

  [[nodiscard]] double first_batch() const {
    return budget_ < 2 * tuning::least_batch
               ? budget_
               : std::min(standard::least_if_exact, std::ceil(budget_ / 2));
  }

  [[nodiscard]] double next_batch() const {
    double batch =
        std::max(tuning::least_batch, (has_goal() ? tuning::step_to_a_goal : 1) * spent());
    if (last_.exact)
      batch = std::max(tuning::least_batch, exact_evidence(last_) + spent() - last_.points);
    const double room = budget_ - spent();
    return batch > 0.8 * room ? room : std::ceil(batch);
  }

  /// A few points come twice, to tell whether f has noise, and more if it has.
  Design draw(double count) {
    Random random = Random::stream(options_.seed, shares_.size());
    double pairs = noisy_ ? std::clamp(standard::close_pairs / 2 - pairs_, 0.0, count / 8) : 0;
    if (spent() == 0) pairs = std::min(2.0, count / standard::samples_for_a_pair);
    const auto repeated = static_cast<size_t>(pairs);
    std::optional<double> depth;
    if (approximates(options_)) depth = standard::tail_share * allowed_power(options_, 1, 1);
    Design design = domain_.draw(static_cast<size_t>(count) - repeated, depth, random);
    for (size_t i = 0; i < repeated; ++i) {
      for (size_t j = 0; j < dim_; ++j)
        design.coordinates.push_back(design.coordinates[i * dim_ + j]);
      design.weights.push_back(design.weights[i]);
      design.end_row();
    }
    return design;
  }

  void take(const Design& design) {
    const std::vector<Complex> values = ask(oracle_, design, outputs_, options_);
    values_.insert(values_.end(), values.begin(), values.end());
    points_.insert(points_.end(), design.coordinates.begin(), design.coordinates.end());
    shares_.insert(shares_.end(), design.weights.begin(), design.weights.end());
    ++requests_;
    for (size_t k = 0; k < outputs_ && !noisy_; ++k) {
      const Dataset data = read_column(runs(), k, domain_, 0, team_).data;
      const double rounding = square(standard::rounding_share) * variance_of(data.values);
      noisy_ = std::any_of(data.scatter.begin(), data.scatter.end(),
                           [&](double sum) { return sum > rounding; });
    }
    const Column column = read_column(runs(), 0, domain_, 0, team_);
    pairs_ = as_real(column.count - column.failed) - as_real(column.data.size());
  }

  /// The ending of a run that has too few values to go on with.
  [[nodiscard]] std::optional<Ending> hopeless() const {
    for (size_t k = 0; k < outputs_; ++k) {
      double failed = 0;
      double largest = 0;
      for (size_t i = 0; i < shares_.size(); ++i) {
        failed += is_finite(runs().value(i, k)) ? 0 : 1;
        largest =
            std::max(largest, is_finite(runs().value(i, k)) ? std::abs(runs().value(i, k)) : 0);
      }
      if (failed == spent() ||
          (failed > standard::most_failed * spent() && spent() >= standard::pairs))
        return wording::mostly_failed();
      if (is_tiny(largest)) return wording::too_small();
    }
    return std::nullopt;
  }

  [[nodiscard]] Problem problem(std::optional<size_t> split) const {
    tuning::Diligence diligence =
        tuning::diligence(runs().count, outputs_, true, tuning::full_effort);
    diligence.effort.hasty = diligence.effort.hasty || (split && !has_goal());
    return {options_, domain_, runs(), split, diligence};
  }

  [[nodiscard]] size_t split() const {
    const double least = has_goal() || noisy_ ? standard::held_out : standard::held_out_if_exact;
    const double tested =
        std::min(std::max(1.1 * least, standard::held_out_share * spent()), 0.7 * spent());
    return static_cast<size_t>(spent() - tested);
  }

  /// The results, if all outputs succeed. The one that failed last is tried first.
  std::optional<std::vector<Result>> test() {
    const Problem tested = problem(split());
    const auto succeeds = [&](Regression& fit) -> std::optional<Result> {
      fit.validate();
      if (!Judge::of_inputs(options_, fit.findings(), false)) return std::nullopt;
      fit.complete();
      const std::optional<Ending> ending = Judge::of_inputs(options_, fit.findings(), false);
      return ending ? std::optional(fit.result(*ending)) : std::nullopt;
    };
    Regression fit(tested, laggard_, team_);
    const std::optional<Result> result = succeeds(fit);
    last_ = fit.findings();
    draft_ = fit.result(wording::unfinished());
    if (!result) return std::nullopt;
    std::vector<Result> results(outputs_);
    if (outputs_ == 1) return annotated({*result});
    if (const std::optional<size_t> failed = fit_each(tested, team_, succeeds, results)) {
      laggard_ = *failed;
      last_ = {};
      return std::nullopt;
    }
    return annotated(std::move(results));
  }

  /// Returns whether to go on.
  bool report() {
    if (!options_.callback) return true;
    const auto partials = [&] {
      std::vector<Result> results(outputs_, draft_);
      const auto unfinished = [](Regression& fit) {
        fit.validate();
        return fit.result(wording::unfinished());
      };
      Team team(options_.threads, nullptr);
      if (outputs_ > 1) fit_each(problem(split()), team, unfinished, results);
      for (Result& result : results) result.rounds = requests_;
      return results;
    };
    return options_.callback({static_cast<Int>(spent()), draft_.size(), draft_.residual,
                              [&] { return partials().front(); }, partials});
  }

  /// Without a budget: whether the goal would be missed at the cap, even if the error fell twice as
  /// fast as it has.
  bool stalls() {
    if (options_.max_samples || !approximates(options_) || last_.validation.count() == 0)
      return false;
    const double excess =
        last_.validation.power() / allowed_power(options_, last_.power, last_.variance);
    trend_.emplace_back(spent(), excess);
    const auto before = std::find_if(trend_.rbegin(), trend_.rend(),
                                     [&](const auto& test) { return test.first <= spent() / 3; });
    if (spent() < tuning::small_budget / 2 || before == trend_.rend()) return false;
    const double slope = std::log(before->second / excess) / std::log(spent() / before->first);
    return excess > tuning::distant * std::pow(budget_ / spent(), 2 * std::max(slope, 0.0));
  }

  [[nodiscard]] Ending out_of_budget() const {
    return wording::spent(
        budget_ < wanted_ && spent() < wanted_
            ? text("There is no room for more than ", static_cast<Int>(spent()), " samples")
            : text(options_.max_samples ? "" : "The default ",
                   "max_samples=", static_cast<Int>(wanted_), " is spent"));
  }

  /// The best fits to all samples. Those that cross-validation bears out are a success all the
  /// same.
  std::vector<Result> conclude(const Ending& ending) {
    const auto best = [&](Regression& fit) {
      if (fit.findings().points == 0) return fit.result(ending);
      fit.validate();
      fit.complete();
      const bool open = ending.status != Status::budget;
      return fit.result(open ? ending
                             : Judge::of_inputs(options_, fit.findings(), true).value_or(ending));
    };
    std::vector<Result> results(outputs_);
    fit_each(problem(std::nullopt), team_, best, results);
    return annotated(std::move(results));
  }

  /// Failures fill a region if a fit can predict them.
  std::vector<Result> annotated(std::vector<Result> results) {
    std::vector<Complex> failed(shares_.size());
    for (size_t i = 0; i < values_.size(); ++i)
      failed[i / outputs_] = is_finite(values_[i]) ? failed[i / outputs_] : 1.0;
    const auto first =
        static_cast<size_t>(std::find(failed.begin(), failed.end(), 1.0) - failed.begin());
    std::string region;
    if (first < failed.size()) {
      Problem pattern = problem(std::nullopt);
      pattern.runs.outputs = 1;
      pattern.runs.values = failed.data();
      pattern.diligence.effort = tuning::trial_effort;
      Regression fit(pattern, 0, team_);
      fit.validate();
      fit.complete();
      const Design at =
          Design::of_points(dim_, {&points_[first * dim_], &points_[first * dim_] + dim_});
      if (fit.findings().explains) region = wording::region(name_point(at, 0, {}));
    }
    for (Result& result : results) {
      result.rounds = requests_;
      if (result.nfailed > 0) result.message += region;
    }
    return results;
  }

  Oracle oracle_;
  size_t outputs_;
  const Options& options_;
  Domain domain_;
  Team team_;
  size_t dim_;
  double wanted_ = 0;  // the cap on the samples...
  double budget_ = 0;  // ...and as many of them as there is room for
  std::vector<double> points_;
  std::vector<Complex> values_;
  std::vector<double> shares_;
  Int requests_ = 0;
  double pairs_ = 0;
  bool noisy_ = false;
  size_t laggard_ = 0;  // the output that failed the last test, and of it:
  Findings last_;
  Result draft_;
  std::vector<std::pair<double, double>> trend_;  // samples, and the error over what is allowed
};

}  // namespace msfft::detail
