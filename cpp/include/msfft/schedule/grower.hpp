// When to grow. Growth is tried on the first samples, and again whenever they have multiplied.
// While it lowers the error it leads: the run takes batches of scattered points, each of which
// tests the fit before it joins it. Otherwise lattice rounds look for what has no neighbours.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/schedule/forecast.hpp"
#include "msfft/schedule/scatter.hpp"

namespace msfft::detail {

class Grower {
 public:
  explicit Grower(Recovery& run)
      : run_(run), view_(run.view), regrowth_(run), forecast_(run, regrowth_) {}

  /// Returns whether the round is dealt with. `own`: this run chose it.
  bool absorb(Round& round, bool own) {
    if (!run_.grows()) return false;
    if (is_band_lattice(round, run_.band) && round.failed().empty()) {
      adopt_band(round);
      return true;
    }
    if (!own && !round.is(Layout::points)) set_leading(false);
    if (!round.plan().scattered) return false;
    if (purpose_ == Purpose::test) {
      const bool confirmed = regrowth_.lead_at(round) > tuning::confirmation;
      if (confirmed) take_up(true);
      set_leading(confirmed);
    }
    if (!own && mostly_scattered()) set_leading(true);
    if (!leading()) return false;
    run_.drop_census();
    run_.hold_out(round);
    return true;
  }

  /// Fits again where that is due. Returns whether the modes have changed.
  bool advance(const Verdict& verdict) {
    if (!run_.grows() || verdict.ending || !fits(0) || verdict.need == Need::passes ||
        is_urgent(verdict))
      return false;
    if (leading()) return run_.fit.held_out != nullptr && !proven_enough() && lead();
    if (adopted() && !run_.trusts_growth()) regrowth_.source = Source::rounds;
    // Rounds finish a sparse spectrum for less, unless the goal is modest.
    const bool modest =
        tried_ == 0 && (approximates(run_.options) || run_.budget() < tuning::small_budget);
    const bool read = adopted() && view_.varying > known_modes_;
    const bool due =
        (!is_sparse() || modest) &&
        (read || run_.spent() >= std::max(tuning::first_census, tuning::retry * tried_));
    const bool explored = purpose_ == Purpose::trial;
    if (explored) purpose_ = Purpose::none;
    return (explored || (suits() && due)) && effort().nanoseconds > 0 && attempt();
  }

  /// The step that growth puts in place of the lattice method's.
  std::optional<RoundPlan> offer(const Verdict& verdict) {
    if (!run_.grows() || !run_.store.all(Layout::whole).empty() ||
        (run_.store.rounds().empty() && verdict.probe && verdict.probe->kind == Probe::pairs))
      return std::nullopt;
    if (verdict.ending)
      return wants_more(*verdict.ending) ? lead_with(forecast_.next_batch()) : std::nullopt;
    if (is_urgent(verdict)) return std::nullopt;
    const bool survey = verdict.probe.has_value();
    if (auto whole = outright(leading() ? forecast_.next_batch() : 0)) return whole;
    if (run_.budget() < standard::shortest_run) return lead_with(forecast_.next_batch());
    if (purpose_ == Purpose::test)
      return scatter(approximates(run_.options) ? standard::held_out : tuning::least_batch);
    if (survey && adopted() && forecast_.survey_is_due()) return std::nullopt;
    if (leading()) return lead_with(forecast_.next_batch());
    if (adopted() && !view_.has_census()) {
      checked_ = regrowth_.points();
      if (auto plan = census(std::max(tuning::least_census, checked_ / 8))) return plan;
    }
    // A census that confirms tol would take more points than a test does.
    const bool close = view_.meets_tol && run_.spent() < standard::census_for_tol;
    if ((eager_ || close) && adopted() && !run_.has_strays() && !is_sparse())
      return lead_with(forecast_.next_batch());
    // Scattered points make the better trial. They cost nothing on a grid whose judge asks for such
    // points anyway, and next to nothing beside the census that tol would need.
    if ((run_.band.has_many_subgroups() || approximates(run_.options)) &&
        run_.store.rounds().size() == 1)
      return scatter(tuning::first_census);
    // The first censuses serve the trials too, so they come before the survey.
    const double bins = std::max(tuning::first_census, tuning::sharper * view_.census.bins);
    if (!survey || adopted() || run_.survey.has_segments || !view_.census.peaks.empty() ||
        view_.exact() || view_.census.bins >= tuning::least_census ||
        (view_.has_census() && run_.survey.kind == NoiseKind::random))
      return std::nullopt;
    return census(bins);
  }

  /// The same once that method has chosen: a budget is to be spent, and where it buys the most.
  std::optional<RoundPlan> amend(const Step& step) {
    if (!run_.grows() || !run_.store.all(Layout::whole).empty()) return std::nullopt;
    const auto* plan = std::get_if<RoundPlan>(&step);
    if (plan != nullptr && (plan->layout == Layout::points || plan->layout == Layout::whole))
      return std::nullopt;
    if (auto whole = outright(plan != nullptr ? plan->cost() : infinity);
        whole && (plan != nullptr || std::get<Ending>(step).status == Status::budget))
      return whole;
    if (plan != nullptr && plan->layout == Layout::ladder && promising() && !run_.has_strays()) {
      if (auto points = explore(plan->cost())) return points;
    }
    if (!run_.options.max_samples) return std::nullopt;
    if (plan == nullptr) {
      const Status status = std::get<Ending>(step).status;
      const bool useful = status == Status::budget || (status == Status::stalled && adopted());
      return useful ? lead_with(adopted() ? forecast_.next_batch()
                                          : forecast_.final_batch(run_.allowance()))
                    : std::nullopt;
    }
    if (!adopted() || is_sparse() || !view_.has_census()) return std::nullopt;
    const bool futile = plan->layout == Layout::ladder
                            ? !run_.has_strays() || plan->cost() > run_.allowance() / 2
                            : plan->cost() > tuning::last_batch * run_.budget();
    return futile ? lead_with(forecast_.next_batch()) : std::nullopt;
  }

  /// However a run ends, its modes are the best fit to all its samples.
  void conclude(Status status) {
    const bool tested = run_.fit.held_out != nullptr;
    const bool success = status == Status::converged || status == Status::truncated;
    if (!run_.grows() || !fits(0) || !run_.store.all(Layout::whole).empty() ||
        (!tested &&
         (success || (solved() && !view_.has_census()) || status == Status::stopped || !suits())))
      return;
    if (view_.exact() && (success || solved())) return;
    const double before = adopted() ? regrowth_.error_in_band() : 0;
    if (!regrowth_.grow(effort(), nullptr)) return;
    Validation validation = tested ? run_.validation : Validation{};
    const double outside = regrowth_.error_in_band() - regrowth_.error();
    const bool empty = regrowth_.evidence() <= 0;
    if (!success && !empty && validation.count() < standard::tested_points) {
      const double count = standard::tested_points - validation.count();
      validation.merge(regrowth_.cross_validate(
                           effort(), count,
                           run_.options.max_samples ? tuning::folds_for_a_budget : tuning::folds),
                       outside);
    }
    if (tested && before > 0) validation.improve(regrowth_.error_in_band() / before);
    if (!success &&
        (empty || (validation.power() > run_.sampler.variance() && misleads(validation))))
      validation = regrowth_.keep_mean();
    regrowth_.adopt(forecast_.optimism(validation));
    run_.validation = validation;
    run_.reweigh();
  }

 private:
  /// What the next scattered points are for: nothing, a trial, its test, or the fit that leads.
  enum class Purpose : std::uint8_t { none, trial, test, lead };

  [[nodiscard]] bool adopted() const { return regrowth_.adopted(); }
  [[nodiscard]] bool solved() const { return regrowth_.solved(); }
  [[nodiscard]] bool leading() const { return purpose_ == Purpose::lead; }
  void set_leading(bool leads) { purpose_ = leads ? Purpose::lead : Purpose::none; }

  /// The survey can wait until rounds need it. Other probes cannot.
  static bool is_urgent(const Verdict& verdict) {
    return verdict.probe && verdict.probe->kind != Probe::segments &&
           verdict.probe->kind != Probe::seam && verdict.probe->kind != Probe::pairs;
  }

  [[nodiscard]] Effort effort() const {
    const Options& goal = run_.options;
    if (goal.max_samples) return tuning::full_effort;
    Effort effort = run_.prices.effort();
    const double saving = approximates(goal) ? tuning::saving_for_an_error : tuning::saving;
    effort.nanoseconds =
        1e9 * run_.prices.cost * saving * (run_.spent() + tuning::small_budget) - regrowth_.work();
    if (approximates(goal) || goal.sparsity || goal.min_amplitude) return effort;
    // Without a goal, growth saves samples only if f turns out to have few modes.
    effort.columns = effort.soft_columns = effort.columns / 4;
    return effort;
  }

  /// Whether growth can take all samples, with this many more, and all modes.
  [[nodiscard]] bool fits(double more) const {
    const double points = run_.spent() + more;
    const double columns = std::min(effort().columns, 2 * points);
    return points <= run_.points_for_growth() && as_real(view_.varying) <= effort().columns &&
           run_.has_memory_for(tuning::bytes_for_growth(points, as_real(run_.band.dim()), columns));
  }

  /// The rows of a round differ on few axes, and so make a poor design for growth.
  [[nodiscard]] bool suits() const {
    return run_.store.samples_in(Layout::ladder) <= (adopted() ? 0.75 : 0.5) * run_.spent();
  }

  /// Whether a census has shown the floor under what is left, so that rounds can finish.
  [[nodiscard]] bool is_sparse() const {
    const bool known = view_.exact() || run_.survey.kind != NoiseKind::unknown;
    return view_.has_census() && view_.resolved && !view_.presumed && known;
  }

  [[nodiscard]] double scattered() const { return run_.survey.scattered; }
  [[nodiscard]] bool mostly_scattered() const { return scattered() > 0.4 * run_.spent(); }

  /// A function that has one value but for a few points has a connected spectrum too.
  [[nodiscard]] bool promising() const { return adopted() || run_.survey.mostly_one_value; }

  /// Where growth has shown promise, it gets half as many points as the rounds, and gets them
  /// first.
  std::optional<RoundPlan> explore(double round_cost) {
    const double owed = (round_cost + run_.store.samples_in(Layout::ladder)) / 2 - scattered();
    const double batch = std::min(owed, std::max(scattered(), run_.spent() / 2));
    if (batch < std::max(tuning::least_batch, scattered() / 4) || !fits(batch) ||
        effort().nanoseconds < 0 || batch + round_cost > run_.allowance())
      return std::nullopt;
    purpose_ = Purpose::trial;
    return scatter(batch);
  }

  /// Of a fit that has not beaten the mean in a test. A few tests can do it wrong, but so can its
  /// own evidence, where f has heavy tails.
  [[nodiscard]] bool misleads(const Validation& validation) const {
    return regrowth_.evidence() < 2 * tuning::evidence ||
           validation.power() > standard::same_noise * run_.sampler.variance();
  }

  /// The lattice that solved the band is not to be spoilt by a fit that cannot be tested.
  [[nodiscard]] bool proven_enough() const {
    return solved() && view_.exact() && !run_.audit.disputed();
  }

  /// A fit while the rounds lead. It is taken up if it explains enough, and leads if it gains.
  bool attempt() {
    tried_ = run_.spent();
    known_modes_ = view_.varying;
    Round* census = run_.fit.census();
    const bool spared = census != nullptr && !regrowth_.has_seen(census) &&
                        (adopted() || view_.varying > 0 || 3 * view_.census.bins < run_.spent());
    if (!regrowth_.grow(promising() || (approximates(run_.options) && !view_.has_census())
                            ? effort()
                            : tuning::trial_effort,
                        spared ? census : nullptr))
      return false;
    // On a lattice any mode passes for a low one, so only points that it has not seen bear a fit
    // out.
    const double lead = spared ? regrowth_.lead_at(*census) : 0;
    const bool first = !adopted() && view_.varying == 0;
    const bool convincing =
        lead > (adopted() ? 0 : 2 * tuning::confirmation) || (adopted() && !spared) ||
        (first && mostly_scattered() && regrowth_.evidence() > 4 * tuning::evidence);
    if (convincing) {
      take_up(!adopted() || forecast_.gains() || regrowth_.exact());
      return true;
    }
    const bool plausible = first && lead >= 0 && regrowth_.evidence() > tuning::evidence;
    purpose_ = plausible && run_.allowance() >= 1 ? Purpose::test : Purpose::none;
    if (purpose_ == Purpose::none && !adopted()) regrowth_.discard();
    return false;
  }

  /// A fit after a batch. Stored batches that came before the last are fitted first, without it.
  bool lead() {
    const std::vector<Round*> batches = run_.store.all(Layout::points);
    const bool behind = std::any_of(batches.begin(), batches.end(), [&](const Round* round) {
      return round->plan().scattered && round != run_.fit.held_out && !regrowth_.has_seen(round);
    });
    if (run_.allowance() < 1 && !behind) return false;  // the conclusion does that
    const bool predicted =
        run_.validation.power() < (1 - standard::least_explained) * run_.sampler.variance();
    forecast_.note_test();
    Round* last = run_.fit.held_out;
    Effort work = effort();
    work.hasty =
        !approximates(run_.options) && run_.allowance() > 1.5 * tuning::last_batch * run_.budget();
    if (!regrowth_.grow(work, behind ? last : nullptr)) return false;
    tried_ = run_.spent();
    run_.earlier_worst = forecast_.worst_error();
    const bool explains =
        predicted ? regrowth_.evidence() > tuning::evidence : !misleads(run_.validation);
    if (!predicted && !explains && run_.allowance() >= standard::shortest_run) {
      regrowth_.retract();
      regrowth_.source = Source::rounds;
      set_leading(eager_ = false);
      run_.reassess();
      return true;
    }
    // The errors of a small fit fall in leaps, and the rest of a small budget buys no round.
    const bool rough = regrowth_.error() > run_.sampler.variance() / 100;
    const bool early = (predicted && (rough || forecast_.shortfall() < tuning::distant) &&
                        run_.spent() < tuning::small_budget / 2) ||
                       run_.allowance() < standard::shortest_run;
    take_up((forecast_.gains() && explains) || behind || regrowth_.exact() || early);
    if (behind) run_.hold_out(*last);
    return true;
  }

  void take_up(bool leads) {
    regrowth_.adopt(forecast_.optimism());
    regrowth_.source = Source::growth;
    forecast_.note_fit();
    if (run_.fit.held_out == nullptr) run_.validation = {};
    run_.reassess();
    known_modes_ = view_.varying;
    eager_ = (leads || run_.options.max_samples) && !forecast_.needs_a_census();
    // An error that falls slowly may be that of modes which have no neighbours.
    const bool suspect = forecast_.is_slow() && regrowth_.points() > 2 * checked_ &&
                         !regrowth_.exact() && forecast_.shortfall() > tuning::distant &&
                         run_.allowance() > standard::shortest_run;
    set_leading(leads && eager_ && !suspect);
  }

  void adopt_band(Round& round) {
    run_.drop_census();
    run_.catch_up({&round});
    const double variance = square(run_.survey.sigma) / run_.band.size();
    const double rounding =
        run_.sampler.rounding_amplitude(run_.sampler.variance() * square(run_.band.norm()) / 4);
    solve_band(round, run_.band,
               std::max(significant_power(run_.band.size()) * variance, square(rounding)), variance,
               run_.fit);
    run_.fit.grown_samples = run_.band.size();
    run_.fit.held_out = nullptr;
    run_.validation = {};
    run_.reweigh();
    regrowth_.source = Source::band;
    regrowth_.reseed = true;
    // Noise is for a census to judge, if there is room for one.
    set_leading(run_.survey.kind != NoiseKind::random ||
                run_.allowance() < 2 * standard::shortest_run);
    tried_ = run_.spent();
  }

  /// Under a budget and no other goal, a spectrum that goes on below the noise is worth following.
  [[nodiscard]] bool wants_more(const Ending& ending) const {
    const Options& goal = run_.options;
    return ending.status == Status::converged && goal.max_samples && adopted() && !view_.exact() &&
           regrowth_.has_doubts() && !approximates(goal) && !goal.min_amplitude && !goal.sparsity;
  }

  std::optional<RoundPlan> lead_with(double batch) {
    const double room = run_.points_for_growth() - run_.spent();
    if (!solved() && room > run_.spent() * tuning::last_batch) batch = std::min(batch, room);
    const bool proving = solved() && (run_.fit.held_out == nullptr || proven_enough());
    std::optional<RoundPlan> plan =
        fits(batch) || (proving && leading()) ? scatter(batch) : std::nullopt;
    set_leading(plan.has_value());
    return plan;
  }

  std::optional<RoundPlan> scatter(double count) {
    const bool doubtful = run_.band.grid() && adopted() && regrowth_.exact() && count > 8;
    return plan_scatter(
        run_, count,
        doubtful ? regrowth_.extremes(16 * static_cast<size_t>(count)) : std::vector<Point>());
  }

  std::optional<RoundPlan> census(double bins) {
    RoundPlan plan = run_.draw(Layout::census, bins, true);
    return plan.cost() <= run_.allowance() ? std::optional(std::move(plan)) : std::nullopt;
  }

  std::optional<RoundPlan> outright(double step) {
    const bool few = is_sparse() && as_real(view_.census.peaks.size()) < view_.census.bins / 4;
    if (outright_ || few || !whole_band_pays(run_, step)) return std::nullopt;
    outright_ = true;
    set_leading(false);
    return plan_whole_band(run_);
  }

  Recovery& run_;
  const Assessment& view_;
  Regrowth regrowth_;
  Forecast forecast_;
  Purpose purpose_ = Purpose::none;
  bool eager_ = false;      // growth is worth more samples, unless a census shows strays
  bool outright_ = false;   // the whole band has been asked for
  double tried_ = 0;        // the samples at the last fit...
  size_t known_modes_ = 0;  // ...and the modes after it
  double checked_ = tuning::least_batch;  // the points when a census last looked for strays
};

}  // namespace msfft::detail
