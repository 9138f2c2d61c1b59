// Turns the modes into the Result that the caller sees, with what is known of their errors.
#pragma once

#include <vector>

#include "msfft/lattice/check/stopping_rule.hpp"
#include "msfft/lattice/solve/leakage.hpp"
#include "msfft/lattice/solve/table.hpp"

namespace msfft::detail {

struct Term {
  size_t mode;
  Complex coefficient;
};

/// At most `limit` of the chosen modes, the largest first. If f is real they come in exact
/// conjugate pairs, and a pair that the limit would split is left out, for the constant if that
/// is as large.
inline std::vector<Term> select_terms(const Modes& modes, std::vector<size_t> chosen,
                                      const Band& band, bool real, size_t limit) {
  modes.sort_by_magnitude(chosen);
  std::vector<Term> terms;
  if (!real) {
    for (size_t k = 0; k < std::min(limit, chosen.size()); ++k) {
      terms.push_back({chosen[k], modes[chosen[k]].coefficient});
    }
    return terms;
  }
  std::vector<bool> waiting(modes.size());
  for (const size_t i : chosen) waiting[i] = true;
  std::vector<Int> mirror(band.dim());
  for (const size_t i : chosen) {
    if (!waiting[i]) continue;
    for (size_t j = 0; j < band.dim(); ++j) mirror[j] = band.canonical(j, -modes.frequency(i)[j]);
    const auto twin = modes.find(mirror);
    if (!twin || !waiting[*twin]) continue;
    if (terms.size() + (*twin == i ? 1 : 2) > limit) {
      const Complex mean = modes[Modes::constant].coefficient.real();
      const bool tied = std::abs(mean) > standard::tie * std::abs(modes[i].coefficient);
      if (terms.size() < limit && waiting[Modes::constant] && tied)
        terms.push_back({Modes::constant, mean});
      break;
    }
    const Complex mean = (modes[i].coefficient + std::conj(modes[*twin].coefficient)) / 2.0;
    terms.push_back({i, mean});
    if (*twin != i) terms.push_back({*twin, std::conj(mean)});
    waiting[i] = waiting[*twin] = false;
  }
  std::stable_sort(terms.begin(), terms.end(), [](const Term& a, const Term& b) {
    return power_of(a.coefficient) > power_of(b.coefficient);
  });
  return terms;
}

MSFFT_COLD inline Result blank_result(const Evidence& seen, const Assessment& state,
                                      const Ending& ending) {
  Result result;
  result.dim = seen.band.dim();
  result.nfev = seen.sampler.count();
  result.nfailed = seen.sampler.failed();
  result.rounds = seen.sampler.requests();
  result.real = seen.sampler.real() && result.nfev > 0;
  result.status = ending.status;
  result.message = ending.message + messages::notes(seen, state);
  return result;
}

inline double power_of_varying_modes(const Modes& modes) {
  double sum = 0;
  for (const size_t i : modes.varying()) sum += power_of(modes[i].coefficient);
  return sum;
}

/// The residual and r2 at the random points, of a result that leaves out these coefficients.
MSFFT_COLD inline void add_error_at_points(Result& result, const Evidence& seen,
                                           const std::vector<Complex>& omitted) {
  std::vector<Complex> values;
  double sum = 0;
  Phasors phasors;
  for (const Round* round : random_point_rounds(seen.store)) {
    std::vector<Complex> errors = residuals(*round, 0, seen.fit).values;
    for (size_t i = 0; i < omitted.size(); ++i) {
      if (omitted[i] == Complex{}) continue;
      const Row wave = round->signature(seen.fit.modes().frequency(i), phasors);
      for (size_t k = 0; k < errors.size(); ++k) errors[k] += omitted[i] * wave[k];
    }
    for (size_t k = 0; k < errors.size(); ++k) {
      if (round->has_failed(k) || round->repeats(k)) continue;
      values.push_back(round->values()[k]);
      sum += power_of(errors[k]);
    }
  }
  if (as_real(values.size()) < standard::lattice::least_fair_tests) return;
  result.residual = std::sqrt(sum / as_real(values.size()));
  result.r2 = seen.r2(result.residual, variance_of(values));
}

/// The figures of modes that one lattice over the whole band has given.
MSFFT_COLD inline void add_tested_error(Result& result, const Evidence& seen,
                                        const Assessment& state,
                                        const std::vector<Complex>& omitted) {
  const double left_out = total_power(omitted);
  // No mode that is missing can be larger than all that is missing.
  result.detection_limit =
      std::max(state.artefact, std::sqrt(seen.whole_band_error.ceiling() + left_out));
  if (!state.exact()) {
    add_error_at_points(result, seen, omitted);
    return;
  }
  const double error = seen.whole_band_error.power();
  result.residual = std::sqrt(error + left_out);
  result.r2 = seen.r2(result.residual, power_of_varying_modes(seen.fit.modes()) + error);
}

/// The modes to return. Without a success the mean needs less evidence, and none if there is
/// nothing else. `total` is the residual's power.
inline std::vector<size_t> modes_to_return(const Evidence& seen, const Assessment& state,
                                           bool success, double total) {
  std::vector<size_t> chosen = state.inside;
  const double doubt =
      chosen.empty()
          ? 0
          : standard::confidence * std::sqrt(error_variance(Modes::constant, seen.fit, total));
  if (!success &&
      std::abs(seen.fit.modes()[Modes::constant].coefficient) > std::max(doubt, state.artefact) &&
      std::find(chosen.begin(), chosen.end(), Modes::constant) == chosen.end())
    chosen.push_back(Modes::constant);
  return chosen;
}

/// Writes the terms with their errors, and returns what that leaves of each mode's coefficient.
inline std::vector<Complex> add_terms(Result& result, const std::vector<Term>& terms,
                                      const Evidence& seen, const Assessment& state, double total) {
  const Modes& modes = seen.fit.modes();
  const Diagnostics& diagnostics = seen.diagnostics;
  const double power = diagnostics.current ? std::max(total, diagnostics.ceiling) : total;
  const double shifted = power_of(seen.store.replaced_sum() / std::max(1.0, as_real(result.nfev)));
  std::vector<Complex> omitted(modes.size());
  for (size_t i = 0; i < modes.size(); ++i) omitted[i] = modes[i].coefficient;
  result.frequencies.reserve(terms.size() * result.dim);
  for (const auto& [i, coefficient] : terms) {
    // A few calls tell a drift only roughly, so it counts twice.
    const double drift = i == Modes::constant ? 2 * square(diagnostics.offset) + shifted
                                              : 2 * power_of(diagnostics.gain_error * coefficient);
    append_mode(
        result, modes.frequency(i), coefficient,
        std::sqrt(error_variance(i, seen.fit, state.exact() ? state.spectrum.total : power) +
                  drift));
    omitted[i] -= coefficient;
  }
  return omitted;
}

/// The RMS error of a result that leaves out these coefficients. A mode that is left out adds its
/// power if it is surely there. The spectrum tells what the others add, unless it shows far less
/// than their power, and so has missed where they add up.
inline double residual_without(std::vector<Complex> unsure, const Evidence& seen,
                               const Assessment& state, double total) {
  const Modes& modes = seen.fit.modes();
  const ResidualSpectrum& spectrum = state.spectrum;
  double sure = 0;
  for (const size_t i : state.inside)
    sure += modes[i].from_series ? 0 : power_of(std::exchange(unsure[i], 0));
  const double shown = power_with(*seen.fit.spectrum(), modes, unsure);
  const double left =
      shown < total_power(unsure) / 2 ? total_power(unsure) + spectrum.total : shown;
  // Those modes may have been fitted to the other samples, and so have hidden what these show.
  const double by_spectrum = left + total - spectrum.total;
  const double by_all = seen.diagnostics.current ? seen.diagnostics.power + total_power(unsure) : 0;
  const double chance = 1 + standard::deviations * std::sqrt(2 / spectrum.resolution);
  return std::sqrt(sure + (by_all > chance * by_spectrum ? by_all : by_spectrum));
}

/// Where a grid has few subgroups, all that the modes lack can be constant on a small one.
inline bool is_a_fair_sample(const Round& spectrum, const Band& band) {
  return spectrum.plan().thorough || spectrum.hash().windowed() || band.has_many_subgroups();
}

/// The residual, r2 and the detection limit, as the spectrum shows them.
inline void add_spectrum_error(Result& result, const Evidence& seen, const Assessment& state,
                               const std::vector<Complex>& omitted, double total) {
  const Modes& modes = seen.fit.modes();
  const ResidualSpectrum& spectrum = state.spectrum;
  if (is_a_fair_sample(*seen.fit.spectrum(), seen.band)) {
    // A larger gain only means that the modes lie in the constant's bins, where none is measured.
    const double gain = std::abs(spectrum.gain) <= 2 ? spectrum.gain.real() : 0;
    const double explained = power_of_varying_modes(modes) * std::max(0.0, 1 + 2 * gain);
    result.residual = residual_without(omitted, seen, state, total);
    result.r2 = seen.r2(result.residual, explained + std::min(total, seen.sampler.variance()));
  }
  result.detection_limit =
      spectrum.largest + standard::miss_margin * std::sqrt(total / spectrum.resolution);
  if (!result.success() || state.meets_tol) result.detection_limit *= 2;  // one spectrum, not two
  for (size_t i = 0; i < omitted.size(); ++i) {
    if (omitted[i] == Complex{}) continue;
    const double error = std::sqrt(error_variance(i, seen.fit, total));
    result.detection_limit = std::max(result.detection_limit,
                                      1.01 * std::abs(omitted[i]) + standard::miss_margin * error);
  }
}

/// Of the residual in the samples beside the spectrum, as far as they are up to date.
inline double power_elsewhere(const Evidence& seen, const Assessment& state) {
  if (seen.diagnostics.current) return seen.diagnostics.power;
  return state.has_spectrum() ? power_in_rounds(seen.fit) : 0;
}

inline Result result_of_modes(const Evidence& seen, const Assessment& state, const Ending& ending) {
  Result result = blank_result(seen, state, ending);
  const Modes& modes = seen.fit.modes();
  // The other samples correct the spectrum where it has missed what they show.
  const double elsewhere = power_elsewhere(seen, state);
  const bool missed = elsewhere > standard::same_noise * state.spectrum.total;
  const double total = missed ? elsewhere : state.spectrum.total;
  const std::vector<Term> terms =
      select_terms(modes, modes_to_return(seen, state, result.success(), total), seen.band,
                   result.real, seen.sparsity());
  const std::vector<Complex> omitted = add_terms(result, terms, seen, state, total);
  if (seen.store.is_array() && leaking_amplitude(modes, seen.band) > 0)
    result.message += messages::leakage(seen.band);
  if (is_truncated(result.status) && terms.size() < seen.sparsity())
    result.message += " f is real, so a conjugate pair that sparsity would split is left out.";
  const bool measured =
      state.has_spectrum() || state.exact() || seen.probes.kind == NoiseKind::random;
  const bool as_given = noise_confirmed(seen.goal, state) || !measured;
  result.noise = as_given ? seen.goal.noise.value_or(result.noise) : state.noise;
  if (state.has_spectrum()) {
    add_spectrum_error(result, seen, state, omitted, total);
  } else if (seen.whole_band_error.count() > 0) {
    add_tested_error(result, seen, state, omitted);
  }
  if (is_converged(result.status)) {
    result.message.insert(0, state.meets_tol ? messages::within(seen, state, result)
                                             : messages::remainder(seen, state, result) +
                                                   messages::feature(seen, state));
  }
  return result;
}

}  // namespace msfft::detail
