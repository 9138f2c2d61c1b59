// One output's fit to scattered points: growth alone, tested at points that it has not seen.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/check/result.hpp"
#include "msfft/schedule/choice.hpp"

namespace msfft::detail {

/// What the fits of all outputs share.
struct Problem {
  const Options& options;
  const Domain& domain;
  Runs runs;
  /// The runs from this one on test a fit to the others. Unset: cross-validation does.
  std::optional<size_t> split;
  tuning::Diligence diligence;
  Families families = families_for(domain, runs);
};

/// What a fit passes on to that of a like output.
struct Precedent {
  Picks picks;
  std::vector<std::vector<Word>> words;  ///< After each growth, since each sees other points.
};

class Regression {
 public:
  Regression(const Problem& problem, size_t output, Team& team, Precedent precedent = {})
      : problem_(problem),
        options_(problem.options),
        team_(team),
        column_(read_column(problem.runs, output, problem.domain, problem.split.value_or(0), team)),
        data_(column_.data),
        units_(units_of(data_)),
        precedent_(std::move(precedent)) {
    double scatter = 0;
    double within = 0;
    for (size_t i = 0; i < data_.size(); ++i) {
      weight_ += weight(i);
      mean_ += (data_.values[i] - units_.centre) * weight(i);
      scatter += data_.scatter[i];
      within += data_.scatter[i] * data_.shares[i];
    }
    data_.weighted = scatter > 0;
    mean_ = units_.centre + mean_ / weight_;
    variance_ = within / weight_;
    for (size_t i = 0; i < data_.size(); ++i)
      variance_ += power_of(data_.values[i] - mean_) * (weight(i) / weight_);
    found_.points = as_real(data_.size());
    found_.pairs = as_real(column_.count - column_.failed) - found_.points;
    found_.noise = found_.pairs > 0 ? std::sqrt(scatter / found_.pairs) : std::nan("");
  }
  Regression(const Regression&) = delete;
  Regression& operator=(const Regression&) = delete;
  Regression(Regression&&) = delete;
  Regression& operator=(Regression&&) = delete;
  ~Regression() = default;

  /// Runs after each pass of growth, with the unknowns and the error; false ends the fit.
  std::function<bool(size_t, double)> observer;

  [[nodiscard]] const Findings& findings() const { return found_; }
  [[nodiscard]] Precedent precedent() const { return {picks_, words_}; }
  [[nodiscard]] bool stopped() const { return stopped_; }

  /// Fits all points but some, and tests it at those.
  void validate() {
    std::vector<size_t> order = first_rows(data_.size());
    if (problem_.split) {
      const auto middle =
          order.begin() + static_cast<std::ptrdiff_t>(std::max<size_t>(column_.earlier, 1));
      fit_and_test({order.begin(), middle}, {middle, order.end()});
    } else {
      Random random(options_.seed);
      for (size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[random.index(i)]);
      const Folds folds(order, order.size(), problem_.diligence.parts);
      const size_t count =
          std::min(problem_.diligence.folds, folds.needed(problem_.diligence.tested));
      for (size_t fold = 0; fold < count && !stopped_; ++fold)
        fit_and_test(folds.fitted(fold), folds.tested(fold));
      if (count == 0) fit_and_test(order, {});
    }
    weigh();
  }

  /// The last fit goes on to take the points that tested it.
  void complete() {
    const std::vector<GrownMode> tested = returned();
    if (!stopped_) grow(std::exchange(unfitted_, {}));
    found_.explains = beats_the_mean();
    if (!found_.explains) {
      keep_only({});
      found_.validation = mean_only_;
    }
    // Points that lie far from the mean have large errors too, the more so the less a fit explains.
    if (mean_only_.count() > 0 && mean_only_.power() > 0) {
      const double spread = variance_ * square(found_.points / (found_.points - 1));
      found_.validation.scale(
          std::pow(spread / mean_only_.power(),
                   std::min(1.0, found_.validation.power() / mean_only_.power())));
    }
    // No choice of terms fits so many drawn points by chance, whatever a fit to fewer has missed.
    const bool lean = 4 * as_real(growth_->system().columns()) <= found_.points;
    if (!refits() && !problem_.split && lean && growth_->is_exact() &&
        found_.validation.ceiling() > square(growth_->rounding()))
      found_.validation.scale(square(growth_->rounding()) / found_.validation.ceiling());
    if (problem_.split) found_.moved = distance(tested, returned());
    weigh();
  }

  [[nodiscard]] Result result(const Ending& ending) const {
    Result result;
    result.dim = data_.dim;
    result.nfev = column_.count;
    result.nfailed = column_.failed;
    result.rounds = 1;
    result.real = units_.outputs == 1;
    result.status = ending.status;
    result.message = ending.message + wording::failures(result.nfailed, result.nfev);
    result.noise = options_.noise.value_or(found_.noise);
    result.axes = axes_of(problem_.families, picks_);
    if (!growth_) return result;
    result.held_out = held_out_;
    Validation validation = found_.validation;
    if (estimated_ > 0 && found_.explains && !found_.cut_short)
      validation.improve(growth_->error() * validation.count() / estimated_);
    const double own = growth_->error() * square(units_.scale);
    const double power = validation.count() > 0 ? validation.power() : own;
    const double optimism =
        data_.weighted ? 1 : std::clamp(power / own, 1.0, tuning::most_optimism);
    for (const GrownMode& mode : largest(returned(), sparsity(), result.real))
      append_mode(result, mode.frequency.data(), mode.coefficient,
                  std::sqrt(optimism * mode.variance));
    if (validation.count() == 0) return result;
    result.residual = std::sqrt(std::max(power, found_.open) + found_.omitted);
    result.r2 = share_explained(result.residual, found_.variance, found_.rounding);
    result.detection_limit =
        std::sqrt(std::max(validation.ceiling(), found_.open) + found_.omitted);
    return result;
  }

 private:
  [[nodiscard]] double weight(size_t i) const { return data_.copies[i] * data_.shares[i]; }
  [[nodiscard]] size_t sparsity() const { return limit_of(options_.sparsity); }
  /// Given points may lie anywhere, so the modes that `sparsity` leaves are fitted again. At drawn
  /// ones they are orthogonal to the others, which are simply left out of the result.
  [[nodiscard]] bool refits() const { return problem_.runs.shares == nullptr; }

  void fit_and_test(const std::vector<size_t>& fitted, std::vector<size_t> tested) {
    if (!basis_) {
      const Band& band = problem_.domain.band;
      picks_ = precedent_.words.empty()
                   ? FamilyChoice(problem_.families, band, options_, data_, fitted, team_).choose()
                   : precedent_.picks;
      unseen_ = unseen_of(problem_.families, picks_);
      basis_ = std::make_unique<Basis>(band, 1, options_.max_order, units_.outputs == 1,
                                       axes_of(problem_.families, picks_));
    }
    growth_.reset();
    growth_ = std::make_unique<Growth>(*basis_, data_, units_, team_);
    growth_->noise = options_.noise.value_or(0);
    if (observer) {
      growth_->observer = [this] {
        stopped_ = !observer(static_cast<size_t>(growth_->system().columns()),
                             units_.scale * std::sqrt(growth_->error()));
        return !stopped_;
      };
    }
    grow(fitted);
    test(tested);
    estimated_ += growth_->error() * as_real(tested.size());
    unfitted_ = std::move(tested);
  }

  void grow(const std::vector<size_t>& rows) {
    growth_->add_rows(rows);
    const bool follows = words_.size() < precedent_.words.size();
    Effort effort =
        follows ? tuning::following(problem_.diligence.effort) : problem_.diligence.effort;
    while (effort.columns > effort.soft_columns &&
           tuning::bytes_for_growth(found_.points, as_real(data_.dim), effort.columns) >
               memory_limit(options_))
      effort.columns *= 0.9;
    grow_tamely(*growth_, effort, follows ? precedent_.words[words_.size()] : std::vector<Word>(),
                *basis_, unseen_);
    words_.push_back(growth_->system().words());
    const std::vector<GrownMode> all = in_band();
    found_.cut_short = refits() && all.size() > sparsity();
    if (found_.cut_short) keep_only(largest(all, sparsity(), units_.outputs == 1));
  }

  /// Fits these modes and the constant again, without the others.
  void keep_only(const std::vector<GrownMode>& modes) {
    std::vector<bool> keep(growth_->system().words().size());
    keep[0] = true;
    for (const GrownMode& mode : modes) keep[mode.word] = true;
    growth_->restrict_to(keep);
  }

  /// Without a constant that is rounding error.
  [[nodiscard]] std::vector<GrownMode> in_band() const {
    std::vector<GrownMode> modes = modes_of(*growth_, *basis_);
    const auto unwanted = [&](const GrownMode& mode) {
      return !basis_->contains(mode.frequency) ||
             (mode.word == 0 && std::abs(mode.coefficient) <= growth_->rounding());
    };
    modes.erase(std::remove_if(modes.begin(), modes.end(), unwanted), modes.end());
    return modes;
  }

  [[nodiscard]] std::vector<GrownMode> returned() const {
    return largest(in_band(), refits() ? sparsity() : std::numeric_limits<size_t>::max(),
                   units_.outputs == 1);
  }

  void test(const std::vector<size_t>& rows) {
    Complex sum;  // of the other points' values, less the mean of all
    double others = weight_;
    for (const size_t i : rows) {
      sum -= (data_.values[i] - mean_) * weight(i);
      others -= weight(i);
    }
    const std::vector<Complex> errors = errors_at(returned(), *basis_, data_, rows, team_);
    for (size_t k = 0; k < rows.size(); ++k) {
      const size_t i = rows[k];
      const double within = data_.scatter[i] / data_.copies[i];
      const double plain = power_of(data_.values[i] - mean_ - sum / others);
      found_.validation.add(power_of(errors[k]) + within, weight(i));
      mean_only_.add(plain + within, weight(i));
      leads_.emplace_back(data_.shares[i] * (plain - power_of(errors[k])) / square(units_.scale));
      if (held_out_.size() < 2 * tuning::points_to_show)
        held_out_.insert(held_out_.end(), {data_.values[i], data_.values[i] - errors[k]});
    }
  }

  /// By the tests alone, or by the fit's own evidence where they are too few to say.
  [[nodiscard]] bool beats_the_mean() const {
    if (growth_->system().words().size() == 1 || leads_.size() < 2) return false;
    const double lead = deviations_from_zero(leads_);
    const double evidence = -found_.points / 2 * std::log(growth_->error());
    // A fit with many unknowns for its points can overrate its evidence without bound.
    const bool lean =
        tuning::points_for_a_column * as_real(growth_->system().columns()) < found_.points;
    if (lean && evidence > 2 * tuning::evidence) return lead > -standard::held_out_confidence;
    // In the tails of inputs, a few points can make even a vast lead look like chance.
    const auto wins =
        std::count_if(leads_.begin(), leads_.end(), [](Complex own) { return own.real() > 0; });
    const double tests = as_real(leads_.size());
    if (problem_.domain.has_inputs() && evidence > 2 * tuning::evidence &&
        standard::beyond_chance(2 * as_real(wins) - tests, tests))
      return true;
    return lead >
           (evidence > tuning::evidence ? standard::held_out_confidence : standard::confidence);
  }

  /// Given points stay near the middle. Drawn ones reach far along each axis, but seldom along two
  /// at once, which matters to a tight goal.
  [[nodiscard]] double error_in_tails() const {
    const double ceiling = found_.validation.ceiling();
    if (refits()) return standard::error_in_tails * ceiling;
    if (growth_->is_exact()) return 0;
    const double noise = found_.pairs > 0 ? standard::same_noise * square(found_.noise) : 0;
    return std::min(
        standard::error_in_tails * std::max({ceiling - noise, found_.moved, found_.open - noise}),
        standard::power_in_corners * variance_);
  }

  /// Brings the findings up to date with the fit.
  void weigh() {
    const std::vector<GrownMode> modes = returned();
    const double unit = square(units_.scale);
    const bool inputs = problem_.domain.has_inputs();
    double explained = 0;
    found_.varying = 0;

    for (const GrownMode& mode : modes) {
      explained += mode.word > 0 ? power_of(mode.coefficient) : 0;
      found_.varying += mode.word > 0 ? 1 : 0;
    }
    const std::vector<GrownMode> kept = largest(modes, sparsity(), units_.outputs == 1);
    found_.cutoff = kept.size() < modes.size()
                        ? std::abs(modes[std::min(sparsity(), kept.size())].coefficient)
                        : 0;
    found_.omitted = distance(modes, kept);
    found_.misfit = growth_->misfit() * unit;
    found_.open = inputs && !growth_->is_exact() ? growth_->wide_error() * unit : 0;
    found_.extrapolated = extrapolated_power(*growth_, *basis_, unseen_);
    if (has_tails(unseen_)) found_.extrapolated += error_in_tails();
    // A sample can overrate a variance that lies in the tails, and so can a fit.
    const double left =
        found_.validation.count() > 0 ? std::max(found_.validation.power(), found_.open) : infinity;
    found_.variance = inputs ? std::min(variance_, explained + left) : variance_;
    found_.power = found_.variance + power_of(mean_);
    found_.rounding = growth_->rounding();
    found_.exact = growth_->is_exact();
    found_.settled = !growth_->has_doubts();
  }

  const Problem& problem_;
  const Options& options_;
  Team& team_;
  Column column_;
  Dataset& data_;
  Units units_;
  Precedent precedent_;
  Picks picks_ = Picks(problem_.families.size());
  Unseen unseen_;
  std::unique_ptr<Basis> basis_;
  std::unique_ptr<Growth> growth_;
  std::vector<std::vector<Word>> words_;
  std::vector<size_t> unfitted_;

  double weight_ = 0;  // of the values, and of them:
  Complex mean_;
  double variance_ = 0;
  Findings found_;
  Validation mean_only_;
  double estimated_ = 0;        // the sum of the tested errors, as the fits expected it
  std::vector<Complex> leads_;  // by how much the fit's squared error is under the mean's
  std::vector<Complex> held_out_;
  bool stopped_ = false;
};

}  // namespace msfft::detail
