// The state of one run on lattices: the samples, the modes, and what is known of both.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

#include "msfft/core/samples.hpp"
#include "msfft/lattice/check/result.hpp"
#include "msfft/lattice/hash/dense_fft.hpp"
#include "msfft/lattice/store/gaps.hpp"
#include "msfft/lattice/store/grid_cache.hpp"
#include "msfft/lattice/tuning.hpp"

namespace msfft::detail {

/// What a method does next: it asks for samples, or ends the run.
using Step = std::variant<RoundPlan, Ending>;

class LatticeRun {
 public:
  /// `array`: the values lie in one, so they repeat and are nearly free.
  MSFFT_COLD LatticeRun(Oracle oracle, const Options& settings, bool array,
                        const Conventions& conventions = {})
      : options(settings),
        band(settings.bandwidth, settings.grid),
        pool(settings.threads, settings.poll),
        sampler(std::move(oracle), settings, pool),
        store(array),
        fit(band, pool),
        seen{options, band,        sampler,          store,      fit,
             probes,  diagnostics, whole_band_error, conventions},
        memory_(memory_limit(settings)),
        cap_(cap_of(settings)),
        budget_(cap_) {
    if (band.grid() && !array && band.size() <= GridCache::largest_grid)
      cache_ = std::make_unique<GridCache>(band);
  }
  LatticeRun(const LatticeRun&) = delete;
  LatticeRun& operator=(const LatticeRun&) = delete;
  LatticeRun(LatticeRun&&) = delete;
  LatticeRun& operator=(LatticeRun&&) = delete;
  MSFFT_COLD ~LatticeRun() = default;

  Options options;
  Band band;
  ThreadPool pool;
  Random random{0};
  Sampler sampler;
  Store store;
  Fit fit;
  ProbeSummary probes;
  Diagnostics diagnostics;
  HeldOutError whole_band_error;
  Assessment state;
  Evidence seen;
  /// A round is held as its DFT. Until the run has so many samples, its values are kept as well.
  double keep_values_up_to = 0;

  // The budget.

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

  /// Whether a request of this many samples may be made. Every plan on lattices is held to this.
  [[nodiscard]] bool can_afford(double samples) const { return samples <= allowance(); }
  /// The same for a spectrum, which takes more memory.
  [[nodiscard]] bool can_afford_spectrum(double bins) const {
    return can_afford(bins) && bins <= largest_spectrum();
  }

  [[nodiscard]] bool has_memory_for(double bytes) const {
    return bytes < room_in_memory() * tuning::bytes_in_flight;
  }

  /// Whether an array's dense FFT has room beside so many bytes.
  [[nodiscard]] bool dense_fits(double held) const {
    const double room = (memory_ - held) / band.size();
    if (room <= tuning::bytes_in_flight) return false;
    if (dense_bytes_ == 0) dense_bytes_ = bytes_for_dense(band.widths(), band.size());
    return room >
           dense_bytes_ + (options.nan_policy == NanPolicy::omit ? as_real(sizeof(Complex)) : 0);
  }

  /// The plan, or the ending of a run that cannot afford it.
  [[nodiscard]] MSFFT_COLD Step affordable(RoundPlan plan) const {
    if (!can_afford(plan.cost())) return unaffordable(plan.cost());
    return plan;
  }

  /// The ending of a run whose next step, of this many samples, does not fit.
  [[nodiscard]] MSFFT_COLD Ending unaffordable(double samples) const {
    const auto as_count = [](double count) { return static_cast<Int>(std::min(count, 1e18)); };
    if (samples <= budget_ - spent() && samples > largest_spectrum())
      return messages::out_of_budget(
          seen, state, text("The next round would not fit in ", memory_ / 1e9, " GB of memory"));
    if (!options.max_samples && spent() < budget_ / 2)
      return stalled(text("The next step would take ", as_count(samples), " samples. ",
                          messages::not_sparse(options)));
    return messages::out_of_budget(
        seen, state,
        text(options.max_samples ? "" : "The default ",
             "max_samples=", as_count(std::min(budget_, cap_of(options))),
             allowance() < 1
                 ? " is spent"
                 : text(" leaves no room for the next step, of ", as_count(samples), " samples")));
  }

  [[nodiscard]] Ending stalled(const std::string& cause) const {
    return messages::stalled(seen, state, cause);
  }

  // Taking samples.

  /// The points of a grid that need not be asked for again.
  [[nodiscard]] double cached() const { return values_repeat() ? cache_->size() : 0; }
  [[nodiscard]] bool has_all_values() const { return has_all_values_; }

  /// What the oracle is to be asked for a plan. Single points are asked for again on purpose.
  [[nodiscard]] Design request_for(const RoundPlan& plan) const {
    return values_repeat() && plan.layout != Layout::points ? cache_->novel(plan.design())
                                                            : plan.design();
  }

  /// The mean, if it is so large that its rounding errors in a DFT would matter; else zero.
  [[nodiscard]] Complex large_offset() const {
    const Complex mean = sampler.mean();
    return power_of(mean) > square(tuning::large_offset) * sampler.variance() ? mean : 0;
  }

  /// Samples a plan by this request, and keeps the answer.
  MSFFT_COLD Round& take(RoundPlan plan, const Design& request) {
    const bool first = sampler.count() == sampler.failed();
    Answer answer = request.count() > 0 ? sampler.sample(request) : Answer{};
    if (cache_) cache_->record(request, answer);
    if (as_real(request.count()) < plan.cost())
      answer = cache_->recall(plan.design(), sampler.mean());

    if (first && seen.conventions.starts_from_the_mean)
      fit.apply({{Modes::constant, sampler.mean()}});
    has_all_values_ = has_all_values_ && spent() <= keep_values_up_to;
    const Complex constant = fit.modes()[Modes::constant].coefficient;
    Round& round = store.add(std::move(plan), std::move(answer),
                             constant == 0.0 ? large_offset() : constant, pool, has_all_values_);
    if (round.is(Layout::spectrum)) fit.set_spectrum(&round);
    if (round.is(Layout::points) || store.rounds().size() == 1) summarise_probes();
    return round;
  }

  /// The window for a line of a grid. What it leaks stays well under the noise.
  [[nodiscard]] Window window() const {
    // A floor that passes for rounding may yet be the skirts of the modes.
    const bool measured = state.resolved && !(state.rounding && state.noise_unconfirmed);
    const bool known = (measured || probes.kind == NoiseKind::random) && sampler.variance() > 0;
    return Window(known ? 0.03 * state.noise / std::sqrt(sampler.variance()) : 0);
  }

  /// A random lattice of about this many points. It takes a new prime where that is cheap, since a
  /// prime that divides the difference of two modes never separates them.
  MSFFT_COLD Hash draw_lattice(double bins) {
    Int prime = next_prime(std::llround(bins));
    const auto used = [&](const auto& round) { return static_cast<Int>(round->bins()) == prime; };
    while (prime < 2 * band.widest() &&
           std::any_of(store.rounds().begin(), store.rounds().end(), used))
      prime = next_prime(prime + 1);
    return Hash::random_lattice(band, prime, random);
  }

  MSFFT_COLD Step plan_probe(const Probe& probe) {
    RoundPlan plan = RoundPlan::of_points(band, Prober(band, random).points(probe));
    plan.scattered = probe.kind == Probe::scattered;
    return affordable(std::move(plan));
  }

  /// The ending, unless the run has failed before it knows its error. A small spectrum tells that.
  MSFFT_COLD Step measure_before(const Ending& ending) {
    const bool known = is_success(ending.status) || state.has_spectrum();
    if (known || band.grid() || sampler.count() == sampler.failed()) return ending;
    if (whole_band_error.count() > 0) {  // plain points leave that solution as it is
      constexpr double points = tuning::least_spectrum;
      const bool worthwhile = random_points(store) < points && can_afford(points);
      return worthwhile ? plan_probe({Probe::scattered, points}) : ending;
    }
    RoundPlan plan{Layout::spectrum, draw_lattice(tuning::least_spectrum),
                   band.random_point(random)};
    return can_afford(plan.cost()) ? Step(std::move(plan)) : ending;
  }

  /// The bins of a spectrum that the stopping rule asks for. Far from the goal, modes may yet
  /// emerge from the floor, so its size grows in steps.
  [[nodiscard]] double bins_for(const Decision& decision) const {
    const ResidualSpectrum& last = state.spectrum;
    // A window averages fewer samples than it has bins, and a cyclic grid's spectrum needs one.
    const bool cyclic = band.grid() && !band.has_many_subgroups();
    // On a grid, the errors of coefficients that rest on few samples add to the noise.
    const double errors =
        band.grid() && fit.samples() > 0 ? std::min(0.25, decision.size / fit.samples()) : 0;
    double bins = (tuning::spectrum_margin + errors) * decision.size *
                  (cyclic ? tuning::window_loss : last.bins / last.resolution);
    if (decision.blind || (!state.meets_tol && (!state.resolved || bins > tuning::large_spectrum)))
      bins = std::min(bins, tuning::spectrum_growth(store.is_array()) * last.bins);
    return std::max(bins, tuning::least_spectrum);
  }

  // What the samples say of the modes.

  /// Whether the spectrum shows the floor under the missing modes, so that rounds can finish.
  [[nodiscard]] bool is_sparse() const {
    const bool known = state.exact() || probes.kind != NoiseKind::unknown;
    return state.has_spectrum() && state.resolved && !state.noise_unconfirmed && known;
  }

  /// Whether the modes that came as a series rest on more samples than the rounds could give them.
  [[nodiscard]] bool trusts_series() const {
    return fit.series_worth() > fit.samples() * (state.resolved ? 1 : tuning::round_worth);
  }

  /// Asks the stopping rule what the run lacks, or how it ends. `rework` is called if that has had
  /// outliers replaced.
  MSFFT_COLD Decision decide(const std::function<bool()>& suspects_outliers,
                             const std::function<void()>& rework) {
    for (;;) {
      Decision decision = StoppingRule(seen, state, allowance(), suspects_outliers()).decision();
      if (decision.need != Need::diagnostics) return decision;
      if (diagnose()) rework();
    }
  }

  /// A spectrum can test only modes that were fitted without it.
  void drop_spectrum() {
    if (fit.spectrum() == nullptr) return;
    fit.set_spectrum(nullptr);
    reweigh();
  }

  /// To be called when the samples or the modes have changed.
  void reassess() {
    for (Round* round : fit.rounds()) fill_gaps(*round, seen.rounding_power(), pool);
    if (fit.spectrum() != nullptr) {
      fill_gaps(*fit.spectrum(), seen.rounding_power(), pool);
      state.spectrum = read_spectrum(*fit.spectrum(), seen.rounding_power());
    }
    reweigh();
  }

  /// The same where the spectrum is as it was.
  void reweigh() {
    diagnostics.current = false;
    state = assess(seen, std::move(state.spectrum));
  }

  void catch_up(const std::vector<Round*>& rounds) {
    fit.catch_up(rounds);
    for (Round* round : rounds) fill_gaps(*round, seen.rounding_power(), pool);
  }

  /// Moves the constant to the mean of the spectrum's samples.
  void recentre() {
    fit.apply({{Modes::constant, std::exchange(state.spectrum.offset, 0)}});
    fit.modes()[Modes::constant].from_series = false;
    fit.modes()[Modes::constant].variance = state.spectrum.total / state.spectrum.resolution;
    reweigh();
  }

  /// The modes as they stand.
  [[nodiscard]] Result result(const Ending& ending) const {
    return result_of_modes(seen, state, ending);
  }

 private:
  [[nodiscard]] bool values_repeat() const { return cache_ && probes.kind != NoiseKind::random; }

  [[nodiscard]] double largest_spectrum() const {
    return room_in_memory() * tuning::bytes_in_flight / tuning::bytes_in_spectrum;
  }

  /// An array's default leaves room for the dense FFT, if memory does.
  [[nodiscard]] double cap_of(const Goal& goal) const {
    const double modes = std::min(as_real(goal.sparsity.value_or(0)), band.size());
    const double dense = store.is_array() && dense_fits(0) ? band.size() : 0;
    return goal.max_samples
               ? as_real(*goal.max_samples)
               : std::floor((band.bits() + 64) * std::max(65536.0, 32 * modes)) + dense;
  }

  [[nodiscard]] double room_in_memory() const {
    const double modes =
        as_real(fit.modes().size() * (2 * band.dim() * sizeof(Int) + 4 * sizeof(Mode)));
    return (memory_ - store.bytes() - modes) / tuning::bytes_in_flight;
  }

  MSFFT_COLD void summarise_probes() {
    probes = ProbeAnalysis(store, band, sampler).probes;
    if (diagnostics.rare_noise == 0) return;
    probes.sigma =
        std::max(diagnostics.rare_noise, probes.kind == NoiseKind::random ? probes.sigma : 0);
    probes.kind = NoiseKind::random;
    probes.quantum = probes.rounding_amplitude = 0;
  }

  /// Holds the modes against every sample. Returns whether outliers were replaced.
  MSFFT_COLD bool diagnose() {
    std::vector<Round*> all;
    for (const auto& round : store.rounds()) all.push_back(round.get());
    catch_up(all);
    const std::vector<Round*> wholes = store.all(Layout::whole);
    const Round& reference = wholes.empty() ? *fit.spectrum() : *wholes.back();
    const double total = wholes.empty() ? state.spectrum.total : row_powers(reference).steady;
    const double artefact =
        wholes.empty() ? state.artefact
                       : sampler.rounding_amplitude(sampler.variance() * square(band.norm()));
    const bool unread = state.resolved && !state.noise_unconfirmed && !state.quiet() &&
                        total > square(standard::disagreement) * state.spectrum.floor;
    const Diagnostics last =
        std::exchange(diagnostics, Diagnoser(store, fit, probes, total, artefact)
                                       .run(reference, band, sampler.variance(), unread));
    diagnostics.structured =
        last.structured || (!state.rounding && diagnostics.structured) || diagnostics.feature > 0;
    for (auto& [round, changes] : diagnostics.outliers) store.replace(*round, std::move(changes));
    if (!diagnostics.outliers.empty() || diagnostics.rare_noise > 0) summarise_probes();
    const auto findings = [](const Diagnostics& of) {
      return std::tie(of.wander, of.offset, of.gain, of.rare_noise, of.structured);
    };
    if (findings(diagnostics) != findings(last)) state = assess(seen, std::move(state.spectrum));
    return !diagnostics.outliers.empty();
  }

  std::unique_ptr<GridCache> cache_;
  double memory_;
  mutable double dense_bytes_ = 0;  // for an entry; it takes a factorisation to find out
  double cap_;                      // on the samples, by the caller's options
  double budget_;                   // the same under the goal that is being pursued
  bool has_all_values_ = true;
};

}  // namespace msfft::detail
