// A fit to given points: growth alone, with its error from cross-validation.
#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/check/result.hpp"
#include "msfft/grow/expansion.hpp"
#include "msfft/schedule/tuning.hpp"

namespace msfft::detail {

class GivenFit {
 public:
  /// `failed` more points had no value.
  GivenFit(Dataset data, Int failed, const Options& options)
      : options_(options),
        band_(options.bandwidth, options.grid),
        team_(options.threads, options.poll),
        data_(std::move(data)),
        units_(units_of(data_)),
        basis_(band_, 1, options.max_order, units_.outputs == 1),
        failed_(failed),
        memory_(memory_limit(options)) {
    count_ = std::accumulate(data_.copies.begin(), data_.copies.end(), 0.0);
    const double scatter = std::accumulate(data_.scatter.begin(), data_.scatter.end(), 0.0);
    data_.weighted = scatter > 0;
    for (size_t i = 0; i < data_.size(); ++i)
      mean_ += (data_.values[i] - units_.centre) * (data_.copies[i] / count_);
    mean_ += units_.centre;
    variance_ = scatter / count_;
    for (size_t i = 0; i < data_.size(); ++i)
      variance_ += power_of(data_.values[i] - mean_) * (data_.copies[i] / count_);
    const double repeats = count_ - as_real(data_.size());
    noise_ = options.noise.value_or(repeats > 0 ? std::sqrt(scatter / repeats) : std::nan(""));
  }
  GivenFit(const GivenFit&) = delete;
  GivenFit& operator=(const GivenFit&) = delete;
  GivenFit(GivenFit&&) = delete;
  GivenFit& operator=(GivenFit&&) = delete;
  ~GivenFit() = default;

  /// The last fold's fit goes on to take all points.
  Result run() {
    std::vector<size_t> order = first_rows(data_.size());
    Random random(options_.seed);
    for (size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[random.index(i)]);
    const Folds folds(order, order.size());
    double estimated = 0;
    for (size_t fold = 0; fold < folds.needed(standard::tested_points) && !stopped_; ++fold) {
      restart();
      grow(folds.fitted(fold));
      test(order = folds.tested(fold));
      estimated += growth_->error() * as_real(order.size());
    }
    if (!growth_) restart();
    if (!stopped_) grow(order);
    if (estimated > 0 && !cut_short_)
      validation_.improve(growth_->error() * validation_.count() / estimated);
    const bool explains = beats_the_mean();
    if (!explains) keep_largest(1, true);
    if (!explains) validation_ = mean_only_;
    // Points that lie far from the mean have large errors too, the more so the less a fit explains.
    if (mean_only_.count() > 0 && mean_only_.power() > 0) {
      const double spread = variance_ * square(as_real(data_.size()) / as_real(data_.size() - 1));
      validation_.scale(std::pow(spread / mean_only_.power(),
                                 std::min(1.0, validation_.power() / mean_only_.power())));
    }
    return result(stopped_ ? wording::stopped()
                           : Judge::of_given(options_, validation_, power_of(mean_) + variance_,
                                             variance_, explains, cut_short_));
  }

 private:
  void restart() {
    growth_.reset();
    growth_ = std::make_unique<Growth>(basis_, data_, units_, team_);
    growth_->noise = options_.noise.value_or(0);
    if (!options_.callback) return;
    growth_->observer = [this] {
      const auto partial = [this] { return result({Status::stopped, "The fit is not finished."}); };
      stopped_ = !options_.callback({static_cast<Int>(count_) + failed_,
                                     static_cast<size_t>(growth_->system().columns()),
                                     units_.scale * std::sqrt(growth_->error()), partial});
      return !stopped_;
    };
  }

  void grow(const std::vector<size_t>& rows) {
    growth_->add_rows(rows);
    Effort effort = tuning::given_effort;
    while (effort.columns > effort.soft_columns &&
           tuning::bytes_for_growth(as_real(data_.size()), as_real(data_.dim), effort.columns) >
               memory_)
      effort.columns *= 0.9;
    growth_->grow(effort, {});
    cut_short_ = options_.sparsity && keep_largest(static_cast<size_t>(*options_.sparsity), false);
  }

  /// Fits the largest modes again without the others. Returns whether there were any.
  bool keep_largest(size_t limit, bool constant_only) {
    const std::vector<GrownMode> all = modes_of(*growth_, basis_);
    if (all.size() <= limit) return false;
    std::vector<bool> keep(growth_->system().words().size());
    keep[0] = true;
    for (const GrownMode& mode : largest(all, constant_only ? 0 : limit)) keep[mode.word] = true;
    growth_->restrict_to(keep);
    return true;
  }

  /// By falling size, with no conjugate pair split, and without a constant that is rounding error.
  [[nodiscard]] std::vector<GrownMode> largest(std::vector<GrownMode> modes, size_t limit) const {
    const auto unwanted = [&](const GrownMode& mode) {
      return !band_.contains(mode.frequency.data()) ||
             (mode.word == 0 && std::abs(mode.coefficient) <= growth_->rounding());
    };
    modes.erase(std::remove_if(modes.begin(), modes.end(), unwanted), modes.end());
    std::stable_sort(modes.begin(), modes.end(), [](const GrownMode& a, const GrownMode& b) {
      return power_of(a.coefficient) > power_of(b.coefficient);
    });
    if (modes.size() <= limit) return modes;
    if (limit > 0 && units_.outputs == 1 && modes[limit].word == modes[limit - 1].word) {
      const auto constant =
          std::find_if(modes.begin() + static_cast<std::ptrdiff_t>(limit), modes.end(),
                       [](const GrownMode& mode) { return mode.word == 0; });
      if (constant == modes.end()) --limit;
      if (constant != modes.end()) std::swap(modes[limit - 1], *constant);
    }
    modes.resize(limit);
    return modes;
  }

  [[nodiscard]] std::vector<GrownMode> returned() const {
    return largest(
        modes_of(*growth_, basis_),
        static_cast<size_t>(options_.sparsity.value_or(std::numeric_limits<Int>::max())));
  }

  void test(const std::vector<size_t>& rows) {
    Complex sum;  // of the other points' values, less the mean of all
    double others = count_;
    for (const size_t i : rows) {
      sum -= (data_.values[i] - mean_) * data_.copies[i];
      others -= data_.copies[i];
    }
    const std::vector<Complex> errors = errors_at(returned(), band_, data_, rows, team_);
    for (size_t k = 0; k < rows.size(); ++k) {
      const size_t i = rows[k];
      const double within = data_.scatter[i] / data_.copies[i];
      const double plain = power_of(data_.values[i] - mean_ - sum / others);
      validation_.add(power_of(errors[k]) + within, data_.copies[i]);
      mean_only_.add(plain + within, data_.copies[i]);
      leads_.emplace_back((plain - power_of(errors[k])) / square(units_.scale));
    }
  }

  /// By the tests alone, or by the fit's own evidence where they are too few to say.
  [[nodiscard]] bool beats_the_mean() const {
    if (growth_->system().words().size() == 1 || leads_.size() < 2) return false;
    const double lead = deviations_from_zero(leads_);
    const double evidence = -as_real(data_.size()) / 2 * std::log(growth_->error());
    // A fit with many unknowns for its points can overrate its evidence without bound.
    const bool lean =
        tuning::points_for_a_column * as_real(growth_->system().columns()) < as_real(data_.size());
    if (lean && evidence > 2 * tuning::evidence) return lead > -standard::held_out_confidence;
    return lead >
           (evidence > tuning::evidence ? standard::held_out_confidence : standard::confidence);
  }

  [[nodiscard]] Result result(const Ending& ending) const {
    Result result;
    result.dim = band_.dim();
    result.nfev = static_cast<Int>(count_) + failed_;
    result.nfailed = failed_;
    result.rounds = 1;
    result.real = units_.outputs == 1;
    result.status = ending.status;
    result.message = ending.message + wording::failures(failed_, result.nfev);
    result.noise = noise_;
    const double own = growth_->error() * square(units_.scale);
    const double power = validation_.count() > 0 ? validation_.power() : own;
    const double optimism =
        data_.weighted ? 1 : std::clamp(power / own, 1.0, tuning::most_optimism);
    for (const GrownMode& mode : returned())
      append_mode(result, mode.frequency.data(), mode.coefficient,
                  std::sqrt(optimism * mode.variance));
    if (validation_.count() == 0) return result;
    result.residual = std::sqrt(power);
    result.r2 = share_explained(result.residual, variance_, growth_->rounding());
    result.detection_limit = std::sqrt(validation_.ceiling());
    return result;
  }

  const Options& options_;
  Band band_;
  Team team_;
  Dataset data_;
  Units units_;
  Basis basis_;
  std::unique_ptr<Growth> growth_;
  Int failed_;
  double memory_;
  double count_ = 0;  // of the values, and of them:
  Complex mean_;
  double variance_ = 0;
  double noise_ = 0;
  Validation validation_;
  Validation mean_only_;
  std::vector<Complex> leads_;  // by how much the fit's squared error is under the mean's
  bool cut_short_ = false;
  bool stopped_ = false;
};

}  // namespace msfft::detail
