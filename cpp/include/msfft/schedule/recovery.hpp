// The state of one run: the store, the modes, and what is known of both.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "msfft/check/result.hpp"
#include "msfft/sample/dense.hpp"
#include "msfft/schedule/tuning.hpp"
#include "msfft/store/gaps.hpp"
#include "msfft/store/ledger.hpp"

namespace msfft::detail {

class Recovery {
 public:
  /// `array`: the values lie in one, so they repeat and are nearly free.
  Recovery(Oracle oracle, const Options& settings, bool array)
      : options(settings),
        band(settings.bandwidth, settings.grid),
        prices{array ? tuning::array_entry : tuning::evaluation,
               array ? 0 : settings.cost.value_or(0)},
        team(settings.threads, settings.poll),
        sampler(std::move(oracle), settings, team),
        store(array),
        fit(band, team),
        memory_(memory_limit(settings)),
        cap_(cap_of(settings)),
        budget_(cap_) {
    if (band.grid()) hasher_.emplace(band);
    if (band.grid() && grows() && band.size() <= Ledger::largest_grid)
      ledger_ = std::make_unique<Ledger>(band);
  }
  Recovery(const Recovery&) = delete;
  Recovery& operator=(const Recovery&) = delete;
  Recovery(Recovery&&) = delete;
  Recovery& operator=(Recovery&&) = delete;
  ~Recovery() = default;

  Options options;
  Band band;
  Prices prices;
  Team team;
  Random random{0};
  Sampler sampler;
  Store store;
  Fit fit;
  Survey survey;
  Audit audit;
  Validation validation;
  double earlier_worst = 0;  ///< The largest squared error that earlier tests lead one to expect.
  Assessment view;
  Evidence seen{options, band, sampler, store, fit, survey, audit, validation};

  /// Takes up a goal, within the budget that the caller has now.
  void pursue(const Goal& goal) {
    static_cast<Goal&>(options) = goal;
    budget_ = std::min(cap_of(goal), cap_);
    reweigh();
  }

  /// No more samples are to be taken.
  void close() { cap_ = budget_ = spent(); }

  [[nodiscard]] double spent() const { return as_real(sampler.count()); }
  [[nodiscard]] double budget() const { return budget_; }
  /// The most samples that the next request may take, within max_samples and memory.
  [[nodiscard]] double allowance() const { return std::min(budget_ - spent(), room_in_memory()); }

  [[nodiscard]] double largest_census() const {
    return room_in_memory() * tuning::bytes_in_flight / tuning::bytes_in_census;
  }

  [[nodiscard]] bool has_memory_for(double bytes) const {
    return bytes < room_in_memory() * tuning::bytes_in_flight;
  }

  /// Whether an array's dense FFT has room beside so many bytes.
  [[nodiscard]] bool dense_fits(double held) const {
    const double room = (memory_ - held) / band.size();
    return room > tuning::bytes_in_flight &&
           room > bytes_for_dense(band.widths(), band.size()) +
                      (options.nan_policy == NanPolicy::omit ? as_real(sizeof(Complex)) : 0);
  }

  /// Whether growth takes part. A budget too small for any round has nothing else.
  [[nodiscard]] bool grows() const {
    return !options.paper && !store.fixed() &&
           (prices.cost > 0 || budget_ < standard::shortest_run);
  }
  [[nodiscard]] double points_for_growth() const {
    const Effort effort = options.max_samples ? tuning::full_effort : prices.effort();
    return grows() ? tuning::points_for_a_column * effort.columns : 0;
  }

  /// Whether the grown modes rest on more than the rounds could give them.
  [[nodiscard]] bool trusts_growth() const {
    return fit.grown_samples > fit.samples() * (view.resolved ? 1 : tuning::round_worth);
  }
  /// Whether a few large modes hold much of what growth has left.
  [[nodiscard]] bool has_strays() const {
    return trusts_growth() && !view.resolved && view.census.stray_share() > tuning::stray_share;
  }

  /// The samples that one more pass over a grid takes.
  [[nodiscard]] double cost_of_grid() const {
    return band.size() - (values_repeat() ? ledger_->size() : 0);
  }

  /// What the oracle is to be asked for a plan. Single points are asked for again on purpose.
  [[nodiscard]] Design request_for(const RoundPlan& plan) const {
    return values_repeat() && plan.layout != Layout::points ? ledger_->novel(plan.design())
                                                            : plan.design();
  }

  /// Samples a plan by this request, and keeps the answer.
  Round& take(RoundPlan plan, const Design& request) {
    const bool first = sampler.count() == sampler.failed();
    Answer answer = request.count() > 0 ? sampler.sample(request) : Answer{};
    if (ledger_) ledger_->record(request, answer);
    if (as_real(request.count()) < plan.cost())
      answer = ledger_->recall(plan.design(), sampler.mean());

    if (first && !options.paper) fit.apply({{Modes::constant, sampler.mean()}});
    Round& round =
        store.add(std::move(plan), std::move(answer), fit.modes()[Modes::constant].coefficient,
                  team, spent() <= points_for_growth());
    if (round.is(Layout::census)) fit.set_census(&round);
    if (round.is(Layout::points) || store.rounds().size() == 1) resurvey();
    return round;
  }

  /// The census no longer shows what the fit lacks, since the fit is about to take it in.
  void drop_census() {
    if (fit.census() == nullptr) return;
    fit.set_census(nullptr);
    validation = {};
    view.census = {};
  }

  /// Tests the modes at scattered points that they have not seen.
  void hold_out(Round& round) {
    fit.held_out = &round;
    reassess();
  }

  /// To be called when the samples or the modes have changed.
  void reassess() {
    for (Round* round : fit.rounds()) fill_gaps(*round, seen.rounding_power(), team);
    if (fit.census() != nullptr) fill_gaps(*fit.census(), seen.rounding_power(), team);
    if (fit.census() != nullptr) view.census = read_census(*fit.census(), seen.rounding_power());
    if (fit.held_out != nullptr) {
      fit.catch_up({fit.held_out});
      validation = {};
      for (const double power : residuals(*fit.held_out, 0, fit).powers) validation.add(power);
      validation.expect(earlier_worst);
    }
    reweigh();
  }

  /// The same where the census is as it was.
  void reweigh() {
    audit.current = false;
    view = assess(seen, std::move(view.census));
  }

  void catch_up(const std::vector<Round*>& rounds) {
    fit.catch_up(rounds);
    for (Round* round : rounds) fill_gaps(*round, seen.rounding_power(), team);
  }

  /// Moves the constant to the mean of the census.
  void recentre() {
    fit.apply({{Modes::constant, std::exchange(view.census.offset, 0)}});
    fit.modes()[Modes::constant].grown = false;
    fit.modes()[Modes::constant].variance = view.census.total / view.census.resolution;
    reweigh();
  }

  /// Returns whether outliers were replaced, in which case the modes need another look.
  bool run_audit() {
    std::vector<Round*> all;
    for (const auto& round : store.rounds()) all.push_back(round.get());
    catch_up(all);
    const std::vector<Round*> wholes = store.all(Layout::whole);
    const Round* fresh = fit.census() != nullptr ? fit.census() : fit.held_out;
    const Round& reference = wholes.empty() ? *fresh : *wholes.back();
    const double total = wholes.empty() ? view.census.total : row_powers(reference).steady;
    const double artefact =
        wholes.empty() ? view.artefact
                       : sampler.rounding_amplitude(sampler.variance() * square(band.norm()));
    const bool unread = view.resolved && !view.presumed && !view.quiet() &&
                        total > square(standard::disagreement) * view.census.floor;
    const Audit last = std::exchange(audit, Auditor(store, fit, survey, total, artefact)
                                                .run(reference, band, sampler.variance(), unread));
    audit.structured = last.structured || (!view.rounding && audit.structured) || audit.feature > 0;
    for (auto& [round, changes] : audit.outliers) store.replace(*round, std::move(changes));
    if (!audit.outliers.empty() || audit.rare_noise > 0) resurvey();
    const auto findings = [](const Audit& of) {
      return std::tie(of.wander, of.offset, of.gain, of.rare_noise, of.structured);
    };
    if (findings(audit) != findings(last)) view = assess(seen, std::move(view.census));
    return !audit.outliers.empty();
  }

  /// The window for a line of a grid. What it leaks stays well under the noise.
  [[nodiscard]] Window window() const {
    // A floor that passes for rounding may yet be the skirts of the modes.
    const bool measured = view.resolved && !(view.rounding && view.presumed);
    const bool known = (measured || survey.kind == NoiseKind::random) && sampler.variance() > 0;
    return Window(known ? 0.03 * view.noise / std::sqrt(sampler.variance()) : 0);
  }

  /// A plan with one row of about this many bins. Each lattice takes a new prime where that is
  /// cheap, since a prime that divides the difference of two modes never separates them.
  RoundPlan draw(Layout layout, double bins, bool thorough) {
    const auto draw_hash = [&] {
      if (hasher_) return hasher_->draw(bins, thorough, layout == Layout::census, window(), random);
      Int prime = next_prime(std::llround(bins));
      const auto used = [&](const auto& round) { return static_cast<Int>(round->bins()) == prime; };
      while (prime < 2 * band.widest() &&
             std::any_of(store.rounds().begin(), store.rounds().end(), used))
        prime = next_prime(prime + 1);
      return Hash::random_lattice(band, prime, random);
    };
    RoundPlan plan{layout, draw_hash(), band.random_point(random)};
    plan.thorough = thorough || !hasher_;
    return plan;
  }

  [[nodiscard]] Ending stalled(const std::string& cause) const {
    return wording::stalled(seen, view, cause);
  }

  /// The ending of a run whose next step, of this many samples, does not fit.
  [[nodiscard]] Ending unaffordable(double samples) const {
    const auto whole = [](double count) { return static_cast<Int>(std::min(count, 1e18)); };
    if (samples <= budget_ - spent() && samples > largest_census())
      return wording::out_of_budget(
          seen, view, text("The next round would not fit in ", memory_ / 1e9, " GB of memory"));
    if (!options.max_samples && spent() < budget_ / 2)
      return stalled(
          text("The next step would take ", whole(samples), " samples. ", wording::not_sparse));
    return wording::out_of_budget(
        seen, view,
        text(options.max_samples ? "" : "The default ",
             "max_samples=", whole(std::min(budget_, cap_of(options))),
             allowance() < 1
                 ? " is spent"
                 : text(" leaves no room for the next step, of ", whole(samples), " samples")));
  }

 private:
  [[nodiscard]] bool values_repeat() const { return ledger_ && survey.kind != NoiseKind::random; }

  /// An array's default leaves room for the dense FFT, if memory does.
  [[nodiscard]] double cap_of(const Goal& goal) const {
    const double modes = std::min(as_real(goal.sparsity.value_or(0)), band.size());
    const double dense = store.fixed() && dense_fits(0) ? band.size() : 0;
    return goal.max_samples
               ? as_real(*goal.max_samples)
               : std::floor((band.bits() + 64) * std::max(65536.0, 32 * modes)) + dense;
  }

  [[nodiscard]] double room_in_memory() const {
    const double modes =
        as_real(fit.modes().size() * (2 * band.dim() * sizeof(Int) + 4 * sizeof(Mode)));
    return (memory_ - store.bytes() - modes) / tuning::bytes_in_flight;
  }

  void resurvey() {
    survey = Surveyor(store, band, sampler).survey;
    if (audit.rare_noise == 0) return;
    survey.sigma = std::max(audit.rare_noise, survey.kind == NoiseKind::random ? survey.sigma : 0);
    survey.kind = NoiseKind::random;
    survey.quantum = survey.rounding_amplitude = 0;
  }

  std::optional<GridHasher> hasher_;
  std::unique_ptr<Ledger> ledger_;
  double memory_;
  double cap_;
  double budget_;
};

}  // namespace msfft::detail
