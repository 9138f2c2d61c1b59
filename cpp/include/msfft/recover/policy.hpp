// Which method goes next, on periodic axes and grids.
//
// Regression needs about one sample for each unknown, but finds only modes that lie near known
// ones. Lattices find any mode, at tens of samples each. So:
//
//     take a few scattered points; they show the noise, too
//     until the goal is met or the budget spent:
//         if the fit predicts held-out points, take more of them
//         if it does not, or its error falls slowly, let lattices find what the series lacks,
//             for as long as they lower the error faster
//     without a success, fit all samples
//
// The methods know nothing of each other. Only samples and a series pass between them, here.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "msfft/lattice/adaptive.hpp"
#include "msfft/lattice/exchange.hpp"
#include "msfft/lattice/loop.hpp"
#include "msfft/lattice/paper_run.hpp"
#include "msfft/recover/tuning.hpp"
#include "msfft/regression/run.hpp"

namespace msfft::detail {

class Policy final : public Method {
 public:
  explicit Policy(LatticeRun& run)
      : run_(run), options_(run.options), lattices_(run), regression_(run.options, run.pool) {}

  void advance(bool replaying, const Take& take) override {
    if (Round* round = take(next(replaying))) absorb(*round, true);
  }
  void replay(Round& round) override { absorb(round, false); }

  MSFFT_COLD Result finish(const Ending& ending) override {
    if (success_ && success_->nfev == run_.sampler.count() && ending.status == success_->status)
      return *success_;
    Result own = lattices_.finish(ending);
    const bool worthwhile =
        promising() || (options_.max_samples && ending.status != Status::stopped);
    if (own.success() || !worthwhile || !can_fit(0) || run_.state.exact()) return own;
    const Result fitted = counted(regression_.conclude(update_samples(), ending).front());
    // Both errors are rough, and the fit has seen more samples, so it wins a near tie.
    const bool unreported = std::isnan(own.residual) && run_.state.has_spectrum();
    const double error = unreported ? std::sqrt(run_.state.error_power()) : own.residual;
    const bool lattices_win = error < tuning::clear_win * fitted.residual ||
                              (std::isnan(error) && lattices_.took_whole_band());
    return lattices_win && !fitted.success() ? own : fitted;
  }

  double loosest_tolerance(const Hash& hash) override { return lattices_.loosest_tolerance(hash); }

 private:
  Step next(bool replaying) {
    run_.keep_values_up_to = capacity();
    if (solves_for_expected_modes() || replaying) return lattices_.next();
    if (test_is_due()) {
      if (std::optional<Ending> ending = test()) return *ending;
      if (solves_for_expected_modes()) return lattices_.next();
    }
    const double batch = batch_size();
    const bool can_scatter = batch >= 1 && can_fit(batch);
    if (can_scatter && regression_leads()) return scatter(batch);

    hand_over();
    const double rival = can_scatter && promising() ? regression_rate() : 0;
    std::optional<Step> step = lattices_.next_if_faster(rival);
    if (!step) return scatter(batch);
    if (const auto* ending = std::get_if<Ending>(&*step))
      return can_scatter && is_worth_spending_on(*ending) ? scatter(batch) : *step;
    const double owed = points_owed(std::get<RoundPlan>(*step));
    return owed > 0 && can_fit(owed) ? scatter(owed) : *step;
  }

  void absorb(Round& round, bool own) {
    lattices_.absorb(round, own);
    untested_ = untested_ || !own;
  }

  bool solves_for_expected_modes() {
    ExpectedModes& expected = lattices_.expected();
    if (expected.waiting() && is_time_for(expected)) expected.begin();
    return expected.sampling() && !lattices_.took_whole_band();
  }

  /// Where a goal or a budget may need only the largest of the expected modes, regression starts
  /// from those, and goes on while it predicts f and has cost less than a solution for all of them.
  [[nodiscard]] bool is_time_for(const ExpectedModes& expected) const {
    const bool wants_all = !has_goal(options_) && !options_.max_samples;
    if (run_.spent() == 0) return false;  // the probe for noise comes first
    if (wants_all || capacity() == 0) return true;
    return run_.spent() >= expected.bins_needed() / 2 || (tested_at_ > 0 && !promising());
  }

  /// The most samples that a fit may take: more where few of them tell anything. Use the whole
  /// budget if it is under `budget_stretch` times this cap.
  [[nodiscard]] double capacity() const {
    if (!samples_are_dear(options_)) return 0;
    const double points = tuning::points_for_a_column * tuning::effort_for(options_).columns *
                          (has_rare_events() ? 2 : 1);
    return run_.budget() < tuning::budget_stretch * points ? std::max(run_.budget(), points)
                                                           : points;
  }

  /// Where samples are free, a success should rest on many. So a fit that predicts f gets a large
  /// batch, which still leaves most of the budget to lattices.
  [[nodiscard]] double batch_size() const {
    const double room = std::min(run_.allowance(), capacity() - run_.spent());
    const bool generous = options_.cost.value_or(0) == 0 && promising();
    return std::max(regression_.batch_size(run_.spent(), room),
                    generous ? std::floor(std::min(room, run_.allowance() / 4)) : 0);
  }

  /// Whether regression can take all samples, and this many more. The rows of a lattice round
  /// differ on few axes, so they make a poor design for it.
  [[nodiscard]] bool can_fit(double more) const {
    const double points = run_.spent() + more;
    const double columns = std::min(tuning::effort_for(options_).columns, 2 * points);
    const Sampler& sampler = run_.sampler;
    return points <= capacity() && run_.has_all_values() &&
           run_.store.samples_in(Layout::ladder) <= tuning::most_in_rounds * points &&
           run_.store.all(Layout::whole).empty() && !is_tiny(sampler.largest()) &&
           (sampler.count() > sampler.failed() || (sampler.count() == 0 && more > 0)) &&
           run_.has_memory_for(tuning::bytes_for_a_fit(points, as_real(run_.band.dim()), columns));
  }

  /// Whether regression predicts f best. Nothing beats a solution of the whole band.
  [[nodiscard]] bool promising() const { return best_predictor_ && !lattices_.took_whole_band(); }

  /// A function that mostly has one value has many modes, side by side, and so suits regression.
  /// But no fit can show that before it has seen a dozen of the other values.
  [[nodiscard]] bool has_rare_events() const {
    return run_.probes.mostly_one_value && run_.probes.kind != NoiseKind::random &&
           run_.sampler.variance() > 0;
  }

  [[nodiscard]] bool test_is_due() const {
    const bool retry = !promising() && !run_.is_sparse() && tested_at_ > 0 &&
                       run_.spent() >= tuning::retry * tested_at_;
    return (untested_ || retry) && !run_.state.meets_tol && run_.allowance() >= 1 && can_fit(0) &&
           !lattices_.took_whole_band();
  }

  /// Returns an ending if the fit is a success, or the callback has stopped the run.
  MSFFT_COLD std::optional<Ending> test() {
    Effort effort =
        promising() || has_rare_events() ? tuning::effort_for(options_) : tuning::trial_effort;
    effort.hasty = effort.hasty || regression_.shortfall() > tuning::far_off;
    const std::optional<std::vector<Result>> results = regression_.test(update_samples(), effort);
    tested_at_ = run_.spent();

    untested_ = handed_over_ = false;
    if (results) {
      success_ = counted(results->front());
      return Ending{success_->status, success_->message};
    }
    const FitSummary& fit = regression_.last();
    const bool rival = run_.state.has_spectrum() && run_.fit.samples() > 0;
    best_predictor_ =
        fit.explains && (!rival || fit.held_out.ceiling() < run_.state.spectrum.total);
    if (!options_.callback || !promising()) return std::nullopt;
    const auto draft = [&] { return counted(regression_.draft()); };
    if (options_.callback(
            {run_.sampler.count(), fit.varying + 1, std::sqrt(fit.held_out.power()), draft}))
      return std::nullopt;
    return messages::stopped();
  }

  /// Whether the next batch is taken without a look at what lattices could do.
  [[nodiscard]] bool regression_leads() const {
    // The first request is the probe for noise.
    if (run_.spent() == 0 || lattices_.took_whole_band()) return false;
    if (!run_.state.has_spectrum() && run_.allowance() < standard::shortest_run) return true;
    if (!promising())
      return has_rare_events() ||
             (!run_.state.has_spectrum() && run_.probes.scattered < trial_points());
    if (handed_over_ || regression_rate() == 0) return false;
    // Trying lattices costs probes and one spectrum, which must be little beside the saving.
    const double slope = std::max(regression_.slope().value_or(infinity), tuning::least_slope);
    const double to_go = run_.spent() * (std::pow(regression_.shortfall(), 1 / slope) - 1);
    return regression_.last().exact || slope >= tuning::slow_slope ||
           run_.spent() < 2 * handed_over_at_ ||
           std::min(to_go, run_.allowance()) < 2 * standard::shortest_run;
  }

  [[nodiscard]] double trial_points() const {
    if (approximates(options_)) return tuning::trial_points_for_an_error;
    return run_.band.has_many_subgroups() ? tuning::trial_points_on_a_grid : tuning::trial_points;
  }

  /// The share by which one more point lowers the squared error. It is zero where only a spectrum
  /// can show the rest: that it is noise, or that it has no mode large enough to matter.
  [[nodiscard]] double regression_rate() const {
    const FitSummary& fit = regression_.last();
    const double error = fit.held_out.power();
    const double smallest = std::max(options_.min_amplitude.value_or(0), fit.cutoff);
    const bool only_noise = !approximates(options_) && fit.settled && error < 2 * square(fit.noise);
    if (!fit.exact && (only_noise || error < square(standard::ranking * smallest) * fit.points))
      return 0;
    return std::max(regression_.slope().value_or(1), tuning::least_slope) / fit.points;
  }

  /// What lattices cannot use of a budget goes to regression. So does what they do not need, if
  /// the budget is the only goal and the modes go on below the noise.
  [[nodiscard]] bool is_worth_spending_on(const Ending& ending) const {
    if (!options_.max_samples) return false;
    if (is_converged(ending.status))
      return promising() && !has_goal(options_) && !regression_.last().settled &&
             !run_.state.exact();
    return ending.status == Status::budget || (ending.status == Status::stalled && promising());
  }

  /// Some functions show their structure only to a few hundred points, so regression keeps a share
  /// of the samples until the spectrum is seen to be sparse. Returns the points that it is due.
  [[nodiscard]] double points_owed(const RoundPlan& plan) const {
    if (promising() || run_.is_sparse() || lattices_.took_whole_band() ||
        !run_.state.has_spectrum() || plan.layout == Layout::points || plan.layout == Layout::whole)
      return 0;
    const double taken = run_.probes.scattered;
    const double owed =
        std::floor(std::min(tuning::exploration * (run_.spent() + plan.cost()) - taken, taken));
    const bool worthwhile = owed >= std::max(tuning::least_batch, taken / 2);
    return worthwhile && run_.can_afford(owed + plan.cost()) ? owed : 0;
  }

  /// A batch of scattered points, unless the whole band is the better buy.
  Step scatter(double count) {
    if (run_.band.grid() || !approximates(options_)) {
      const bool few_modes =
          promising() && 4 * as_real(regression_.last().varying) < regression_.last().points;
      if (auto whole = lattices_.whole_band_instead_of(count, few_modes)) return *whole;
    }
    const Design design = regression_.draw(update_samples(), count);
    if (design.count() == 0) return lattices_.next();
    if (promising()) run_.drop_spectrum();
    untested_ = true;
    return plan_of_points(design, run_);
  }

  /// Gives the lattices the newest series, to subtract from their samples.
  void hand_over() {
    if (!promising() || run_.allowance() < 1 || std::exchange(handed_over_, true)) return;
    lattices_.adopt(regression_.series(), regression_.last().points);
    handed_over_at_ = run_.spent();
  }

  /// Gives regression the newest samples, and the modes that lattices have read.
  Samples update_samples() {
    log_ = samples_of(run_);
    regression_.known = frequencies_read(run_);
    return log_.view();
  }

  /// A result of regression, with the whole run's counts.
  [[nodiscard]] Result counted(Result result) const {
    result.nfev = run_.sampler.count();
    result.nfailed = run_.sampler.failed();
    result.rounds = run_.sampler.requests();
    result.message += messages::outliers(run_.seen);
    // To a periodic fit, the probes on both sides of a jump are repeats of one point.
    if (run_.state.jump > 0 && !options_.noise) result.noise = run_.probes.sigma;
    result.held_out.clear();
    result.held_out_rows.clear();
    return result;
  }

  LatticeRun& run_;
  const Options& options_;
  AdaptiveMethod lattices_;
  ScatteredRun regression_;
  SampleLog log_;
  std::optional<Result> success_;
  double tested_at_ = 0;         // the samples at the last test
  double handed_over_at_ = 0;    // the samples when lattices last got a series
  bool best_predictor_ = false;  // the last fit beat the mean, and any modes that rounds have read
  bool untested_ = false;        // there are scattered points that no fit has seen
  bool handed_over_ = false;     // the lattices have the last test's series
};

inline Result recover_periodic(Oracle oracle, const Options& options) {
  if (options.paper) return run_paper(std::move(oracle), options);
  LatticeRun run(std::move(oracle), options, false);
  Policy policy(run);
  return Loop(run).run(policy);
}

}  // namespace msfft::detail
