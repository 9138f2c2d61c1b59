// The one place where a run succeeds. The judge sees the samples, the modes and the goal, and
// nothing of how they came about. It gives an ending, or names the evidence that it lacks.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/check/rulings.hpp"

namespace msfft::detail {

enum class Need : std::uint8_t {
  nothing,  ///< The verdict has an ending.
  audit,    ///< Which takes no sample.
  points,   ///< Those of the verdict's probe.
  census,   ///< Of `size` samples in effect.
  samples,  ///< Any `size` more, to sharpen the coefficients.
  modes,    ///< The census shows them.
  passes,   ///< `size` more over the whole grid.
};

struct Verdict {
  Need need;
  double size = 0;
  /// Nothing shows that the evidence asked for will settle the matter.
  bool blind = false;
  std::optional<Probe> probe = std::nullopt;
  std::optional<Ending> ending = std::nullopt;
};

/// The passes over a whole grid that average its noise until the smallest mode stands clear.
inline double passes_needed(const Evidence& seen) {
  if (seen.survey.kind != NoiseKind::random) return 1;
  const double ratio = seen.goal.min_amplitude ? *seen.goal.min_amplitude / seen.survey.sigma
                                               : standard::amplitude_share;
  // The survey of a tiny grid knows sigma too roughly to plan on.
  const double size = seen.band.size();
  const double least = size < 1000 ? std::max(2.0, std::ceil(64 / size)) : 1;
  return std::max(least, std::ceil(square(standard::disagreement / ratio) / size));
}

/// An array's entries are cheap, but so is its dense FFT, which bounds what whiteness may cost.
inline double whiteness_census(const Evidence& seen) {
  return seen.store.fixed() ? std::clamp(seen.band.size() / 2048, 256.0, 0x1p16)
                            : standard::census_for_whiteness;
}

/// The samples that a run needs before its modes are called exact on scattered points alone.
inline double exact_evidence(const Evidence& seen, const Assessment& view) {
  return exact_evidence(view.varying, view.inside.size(), seen.band.has_many_subgroups());
}

/// The same for the points that the fit has not seen. On a grid, a fit with many modes can be exact
/// on the cells that it has seen and wrong on a few others.
inline double exact_tests(const Evidence& seen, const Assessment& view) {
  return std::max(standard::held_out_if_exact,
                  seen.band.grid() ? 2 * as_real(view.inside.size()) : 0);
}

class Judge : public Rulings {
 public:
  /// `room` is the samples that may still be taken. If `wary`, outliers are looked for at once.
  Judge(const Evidence& seen, const Assessment& view, double room, bool wary)
      : seen_(seen),
        goal_(seen.goal),
        survey_(seen.survey),
        audit_(seen.audit),
        view_(view),
        room_(room),
        wary_(wary) {}

  [[nodiscard]] Verdict verdict() const {
    if (auto verdict = on_the_held_out()) return *verdict;
    if (auto verdict = on_the_survey()) return *verdict;
    if (auto ending = out_of_reach()) return end(*ending);
    if (!seen_.store.all(Layout::whole).empty()) return on_the_whole_grid();
    if (!view_.has_census()) return {Need::census};
    const bool suspicious =
        wary_ || audit_.current || seen_.store.replaced() > 0 ||
        (!seen_.store.fixed() &&
         (!view_.resolved || view_.presumed || view_.varying + view_.targets == 0) &&
         has_spikes(*seen_.fit.census(), seen_.fit));
    if (auto verdict = suspicious ? on_the_samples() : std::nullopt) return *verdict;
    if (auto verdict = on_the_noise()) return *verdict;
    if (!view_.quiet()) return {Need::modes};
    if (view_.vague && !view_.meets_tol)
      return {Need::samples, std::max(view_.census.bins, seen_.fit.evidence() / 3)};
    if (auto verdict = on_the_censuses()) return *verdict;
    if (auto verdict = on_blind_spots()) return *verdict;
    if (auto verdict = on_the_samples()) return *verdict;
    return end(ruling());
  }

 private:
  static Verdict end(Ending ending) {
    return {Need::nothing, 0, false, std::nullopt, std::move(ending)};
  }
  static Verdict ask(Probe probe) { return {Need::points, 0, false, std::move(probe)}; }
  /// Whether the run must account for all that is left, since neither tol nor sparsity ends it.
  [[nodiscard]] bool open() const { return !view_.meets_tol && view_.cutoff == 0; }
  /// For probes that a run can do without.
  [[nodiscard]] bool spare(double points) const { return 4 * points < room_; }

  /// Scattered points can show that a fit is exact or within tol, but not that the rest is noise.
  [[nodiscard]] std::optional<Verdict> on_the_held_out() const {
    if (seen_.fit.held_out == nullptr) return std::nullopt;
    const double count = seen_.validation.count();
    const double spent = as_real(seen_.sampler.count());
    const double ceiling = std::max(seen_.validation.ceiling(), audit_.current ? audit_.power : 0);
    // Once f has shown a narrow feature, few points are likely to miss most of the error.
    const double heavy = audit_.structured ? std::max(1.0, standard::census_for_tol / count) : 1;
    // A budget that is spent can buy no more evidence. A coefficient with a large error is one that
    // the points leave open.
    const bool exact =
        view_.exact() && view_.worst_error <= view_.artefact &&
        (room_ < 1 && view_.varying > 0
             ? count >= exact_tests(seen_, view_) / (seen_.band.grid() ? 2 : 4)
             : count >= std::max(exact_tests(seen_, view_), standard::held_out_share * spent) &&
                   spent >= exact_evidence(seen_, view_));
    const bool close =
        approximates(goal_) && view_.varying > 0 &&
        count >= standard::held_out * (room_ < 1 ? 0.5 : 0.9) &&
        view_.within(ceiling * (count < standard::held_out_share * spent ? 2 : 1) * heavy);
    // A spike may be an outlier, which is best replaced before it is fitted.
    if (!exact && !close && (audit_.structured || !has_spikes(*seen_.fit.held_out, seen_.fit)))
      return std::nullopt;
    if (auto verdict = on_the_samples()) return verdict;
    if (close)
      return end(wording::within(seen_, view_, std::max(view_.census.total, audit_.power)));
    if (!exact || audit_.disputed()) return std::nullopt;
    return end(ruling());
  }

  /// A small budget has few points to spare for the noise, and none if it just covers the band.
  [[nodiscard]] double pairs_wanted() const {
    const double budget = as_real(seen_.sampler.count()) + room_;
    const double size = seen_.band.size();
    const bool outright = size <= std::min(budget, standard::small_band) && !goal_.paper &&
                          (goal_.cost.value_or(0) > 0 || budget < standard::shortest_run);
    const double spare = outright ? (budget - size) / (seen_.band.grid() ? 1 : 4) : infinity;
    return std::floor(std::min({standard::pairs, std::ceil(budget / standard::samples_for_a_pair),
                                budget / 4, spare, seen_.band.grid() ? size : infinity}));
  }

  [[nodiscard]] std::optional<Verdict> on_the_survey() const {
    if (seen_.store.fixed()) return std::nullopt;
    const bool random = survey_.kind == NoiseKind::random;
    if (const double more = pairs_wanted() - survey_.pairs;
        more > 0 && (survey_.pairs == 0 || spare(2 * more)))
      return ask({Probe::pairs, more});
    const bool tried =
        as_real(seen_.sampler.count()) >= 2 * std::min(standard::pairs, seen_.band.size()) ||
        room_ < 1;
    if (tried &&
        seen_.sampler.failed_share() > (seen_.fit.samples() > 0 ? standard::most_failed : 0.9)) {
      return end(wording::mostly_failed());
    }
    if (survey_.near_failed < standard::vicinity_pairs / 2 &&
        survey_.steps < 2 * standard::vicinity_pairs &&
        as_real(seen_.sampler.failed()) >= standard::vicinity_pairs &&
        spare(2 * standard::vicinity_pairs))
      return ask({Probe::vicinity,
                  standard::vicinity_pairs,
                  {},
                  failed_points(seen_.store, static_cast<size_t>(standard::vicinity_pairs))});
    if (seen_.band.grid()) return std::nullopt;
    if (!survey_.has_segments &&
        (!random || survey_.sigma < 100 * standard::rounding_share * survey_.spread))
      return ask({Probe::segments});
    if (survey_.seams.empty()) return ask({Probe::seam, standard::seam_pairs});
    // A jump that cannot be put to the test of signs stands.
    const SeamTest& last = survey_.seams.back();
    const bool faint = random && view_.jump < standard::disagreement * survey_.sigma &&
                       last.groups <= standard::seam_pairs;
    const double triples = standard::signs_for_each_pair * last.groups * (faint ? 2 : 1);
    if (view_.jump == 0 || last.signs || 3 * triples > room_) return std::nullopt;
    const auto axis = std::find(last.axes.begin(), last.axes.end(), true);
    return ask(
        {Probe::seam_signs, triples,
         axis == last.axes.end() ? std::nullopt : std::optional<size_t>(axis - last.axes.begin())});
  }

  /// The endings that no further sample can change.
  [[nodiscard]] std::optional<Ending> out_of_reach() const {
    const Sampler& sampler = seen_.sampler;
    if (is_tiny(sampler.largest())) return wording::too_small();
    if (seen_.store.replaced() > 0 && sampler.rounding_amplitude(0) > survey_.spread / 100)
      return Ending{Status::stalled,
                    "Outliers are so large that f drowns in their rounding errors; return NaN for "
                    "them, and omit those with nan_policy."};
    const bool beyond_band = approximates(goal_) && !view_.resolved &&
                             view_.census.total < view_.outside_power &&
                             view_.outside_power > view_.allowed;
    if (beyond_band || (view_.jump > bearable_jump() && !goal_.max_samples))
      return wording::stalled(seen_, view_, wording::not_sparse);
    return std::nullopt;
  }

  /// A jump J leaves a power of J^2 / (pi^2 N) outside a band of N. Under min_amplitude or
  /// sparsity it must stay below half the threshold, as far as that can be told beforehand.
  [[nodiscard]] double bearable_jump() const {
    const double allowed = allowed_power(goal_, seen_.sampler.power(), seen_.sampler.variance());
    const double width = std::min(as_real(seen_.band.widest()), standard::modes_for_a_jump);
    return std::max({pi * std::sqrt(allowed * width),
                     goal_.min_amplitude.value_or(goal_.paper ? 1 : 0) / 4,
                     standard::tie / 2 * survey_.spread / std::sqrt(as_real(seen_.sparsity()))});
  }

  [[nodiscard]] Verdict on_the_whole_grid() const {
    const double passes = passes_needed(seen_) - seen_.store.passes();
    if (auto verdict = on_the_samples();
        verdict && (verdict->need == Need::audit || spare(repeat_count)))
      return *verdict;
    return passes > 0 ? Verdict{Need::passes, passes} : end(of_table(0, 0, false));
  }

  [[nodiscard]] std::optional<Verdict> on_the_samples() const {
    if (!audit_.current) return Verdict{Need::audit};
    if (audit_.doubted.empty()) return std::nullopt;
    const double count =
        std::clamp(std::floor(room_ / repeat_count), 1.0, as_real(audit_.doubted.size()));
    return ask({Probe::repeats, count, {}, audit_.doubted});
  }

  /// A floor somewhat above the noise may only mean that too few pairs have measured it.
  [[nodiscard]] std::optional<Verdict> on_the_noise() const {
    const double more = standard::close_pairs - survey_.pairs;
    const bool nearby = view_.census.floor < (view_.quiet() ? 30 : 4) * square(survey_.sigma);
    if (survey_.kind != NoiseKind::random || view_.resolved || !nearby || more <= 0 ||
        !spare(2 * more) || noise_confirmed(goal_, view_))
      return std::nullopt;
    return ask({Probe::pairs, more});
  }

  /// The residual's power over all samples, less what a drifting gain adds; zero before an audit.
  [[nodiscard]] double all_samples() const {
    return audit_.current ? audit_.power - square(2 * audit_.slight_gain()) * view_.variance : 0;
  }

  /// The resolution at which the residual stays under the threshold, and its power is known.
  [[nodiscard]] double resolution_needed() const {
    const double power = std::max(view_.census.total, all_samples() / 2);
    const double ratio = power > 0 && !view_.meets_tol ? power / square(view_.threshold) : 0;
    const bool constant = view_.varying == 0 && (view_.exact() || power == 0);
    return std::max({ratio * standard::noise_peak(std::max(16 * ratio, standard::census)),
                     view_.meets_tol ? standard::census_for_tol : standard::census,
                     constant ? standard::census_if_constant : 0,
                     audit_.current && !view_.exact() && open()
                         ? standard::census_for_tails * (audit_.kurtosis - 1)
                         : 0});
  }

  /// Whether values that repeat are called noise although the modes explain next to none of them.
  [[nodiscard]] bool unexplained() const {
    return survey_.kind != NoiseKind::random && !goal_.noise && !view_.exact() && open() &&
           audit_.wander == 0 &&
           view_.variance < standard::least_explained * (view_.variance + view_.census.total);
  }

  /// One census is not enough, because two missing modes can cancel in its bin. The witness may be
  /// smaller, but must be large enough to have seen them. Under tol all samples are witnesses.
  [[nodiscard]] std::optional<Verdict> on_the_censuses() const {
    const Census& census = view_.census;
    const Round* other = seen_.store.other_census(seen_.fit.census());
    const double witness = other != nullptr ? 1 / other->hash().noise_gain() : 0;
    const double largest = std::max(census.bins, other != nullptr ? as_real(other->bins()) : 0);
    const double needed = resolution_needed();
    const bool blind = open() && (!view_.resolved || all_samples() > 4 * census.total);
    if (open() && survey_.kind == NoiseKind::unknown &&
        ((unexplained() && !goal_.min_amplitude) ||
         (view_.presumed && largest < whiteness_census(seen_) / 1.5)))
      return Verdict{Need::census, infinity, true};
    if (std::max(witness, census.resolution) < standard::witness_share * needed && !view_.meets_tol)
      return Verdict{Need::census, standard::witness_margin * standard::witness_share * needed,
                     blind};
    const bool clear =
        view_.meets_tol
            ? !audit_.current || view_.within(audit_.ceiling)
            : std::max(census.largest, audit_.current ? audit_.witness_peak : 0) <= view_.threshold;
    // What passed for drift may be a mode, and so may an excess in the other samples. Only a
    // witness as sharp as the census would see it.
    const double excess = standard::deviations * std::sqrt(2 / census.resolution) * census.total;
    const bool doubt = census.absorbed > view_.threshold ||
                       (audit_.current && audit_.offset > view_.artefact) ||
                       all_samples() > census.total + excess + square(view_.artefact);
    const double share = doubt ? 1 : standard::witness_share;
    const bool witnessed = view_.meets_tol || witness >= share * needed;
    if (census.resolution >= needed && witnessed && seen_.fit.census()->plan().thorough) {
      if (clear) return std::nullopt;
      return Verdict{Need::census, standard::second_look * census.resolution, blind};
    }
    // Where it is cheap, look closely enough to rank the modes at the cutoff as well.
    const double closely =
        open() || view_.meets_tol
            ? 0
            : census.total * square(standard::miss_margin / (view_.cutoff - view_.threshold));
    return Verdict{Need::census,
                   std::max(needed, std::min(closely, as_real(seen_.sampler.count()) / 8)), blind};
  }

  /// What a census cannot show: structure in a white floor, a function that vanishes on a grid's
  /// few subgroups, and the train of small modes that a frequency between the integers leaves.
  [[nodiscard]] std::optional<Verdict> on_blind_spots() const {
    // Between an array's noise and its clear peaks there is no room for a spectrum that decays.
    const bool clear_peaks = seen_.store.fixed() && view_.faintest > view_.noise;
    if (view_.presumed && !view_.rounding && open() && !clear_peaks &&
        survey_.steps < standard::walks * (walk_length - 2))
      return ask({Probe::walks, standard::walks});
    const double unseen = standard::scattered_points(as_real(view_.varying)) - survey_.scattered;
    if (seen_.band.has_many_subgroups() && survey_.steps < standard::walks &&
        unseen > standard::walks)
      return ask({Probe::scattered, std::floor(unseen)});
    if (seen_.band.grid() || survey_.kind != NoiseKind::random || view_.jump > 0)
      return std::nullopt;
    const std::optional<size_t> axis =
        seen_.fit.modes().crowded_axis(view_.inside, 5 * std::max(view_.amplitude, view_.cutoff));
    const auto tests_it = [&](const SeamTest& test) {
      return test.groups >= standard::close_seam_pairs && test.axes[*axis];
    };
    if (!axis || std::any_of(survey_.seams.begin(), survey_.seams.end(), tests_it))
      return std::nullopt;
    return ask({Probe::seam, standard::close_seam_pairs, axis});
  }

  [[nodiscard]] Ending ruling() const {
    const std::string wider = wording::band(seen_, view_);
    if (view_.meets_tol)
      return wording::within(seen_, view_, std::max(view_.census.total, audit_.power));
    if (view_.jump > view_.threshold / 2)
      return {Status::stalled, "The modes are not to be trusted:" + wording::seam(view_)};
    if (view_.cutoff > 0) {
      return {Status::truncated, wording::largest(view_.cutoff, seen_.sparsity()) + wider};
    }
    if (!view_.outside.empty())
      return {Status::stalled,
              text("Found ", view_.inside.size(), " modes in the band, but f has more.", wider)};
    if (audit_.feature > 0 && !goal_.min_amplitude)
      return wording::stalled(seen_, view_, "Set tol or min_amplitude to approximate f.");
    if (unexplained()) return {Status::stalled, wording::unexplained};
    return {Status::converged, wording::remainder(seen_, view_) + wording::feature(seen_)};
  }

  const Evidence& seen_;
  const Options& goal_;
  const Survey& survey_;
  const Audit& audit_;
  const Assessment& view_;
  double room_;
  bool wary_;
};

}  // namespace msfft::detail
