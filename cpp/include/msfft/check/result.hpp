// Turns the modes into the Result that the caller sees, with what is known of their errors.
#pragma once

#include <vector>

#include "msfft/check/judge.hpp"
#include "msfft/solve/leakage.hpp"
#include "msfft/solve/table.hpp"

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

inline Result blank_result(const Evidence& seen, const Assessment& view, const Ending& ending) {
  Result result;
  result.dim = seen.band.dim();
  result.nfev = seen.sampler.count();
  result.nfailed = seen.sampler.failed();
  result.rounds = seen.sampler.requests();
  result.real = seen.sampler.real() && result.nfev > 0;
  result.status = ending.status;
  result.message = ending.message + wording::notes(seen, view);
  return result;
}

/// A function without variance is fully explained.
inline double share_explained(double residual, double variance, double artefact) {
  return variance > square(artefact) ? 1 - square(residual) / variance : 1;
}

inline double total_power(const std::vector<Complex>& coefficients) {
  double sum = 0;
  for (const Complex coefficient : coefficients) sum += power_of(coefficient);
  return sum;
}

/// No mode that is missing can be larger than all that is missing.
inline void add_tested_error(Result& result, const Evidence& seen, const Assessment& view,
                             const std::vector<Complex>& omitted) {
  const double left_out = total_power(omitted);
  result.residual = std::sqrt(seen.validation.power() + left_out);
  result.r2 = share_explained(result.residual, seen.sampler.variance(), view.artefact);
  result.detection_limit = std::max(view.artefact, std::sqrt(seen.validation.ceiling() + left_out));
}

inline Result result_of_modes(const Evidence& seen, const Assessment& view, const Ending& ending) {
  Result result = blank_result(seen, view, ending);
  const Modes& modes = seen.fit.modes();
  const Census& census = view.census;
  const Audit& audit = seen.audit;
  // All samples correct the census where it has missed what few of them show.
  const bool missed = audit.current && audit.power > standard::same_noise * census.total;
  const double total = missed ? audit.power : census.total;
  const double power = audit.current ? std::max(total, audit.ceiling) : total;
  const double shifted = power_of(seen.store.replaced_sum() / std::max(1.0, as_real(result.nfev)));
  std::vector<Complex> omitted(modes.size());
  for (size_t i = 0; i < modes.size(); ++i) omitted[i] = modes[i].coefficient;
  // Without a success the mean needs less evidence, and none if there is nothing else.
  std::vector<size_t> chosen = view.inside;
  const double doubt =
      chosen.empty()
          ? 0
          : standard::confidence * std::sqrt(error_variance(Modes::constant, seen.fit, total));
  if (!result.success() &&
      std::abs(modes[Modes::constant].coefficient) > std::max(doubt, view.artefact) &&
      std::find(chosen.begin(), chosen.end(), Modes::constant) == chosen.end())
    chosen.push_back(Modes::constant);
  const std::vector<Term> terms =
      select_terms(modes, std::move(chosen), seen.band, result.real, seen.sparsity());
  result.frequencies.reserve(terms.size() * result.dim);
  for (const auto& [i, coefficient] : terms) {
    // A few calls tell a drift only roughly, so it counts twice.
    const double drift = i == Modes::constant ? 2 * square(audit.offset) + shifted
                                              : 2 * power_of(audit.gain_error * coefficient);
    append_mode(
        result, modes.frequency(i), coefficient,
        std::sqrt(error_variance(i, seen.fit, view.exact() ? census.total : power) + drift));
    omitted[i] -= coefficient;
  }
  if (seen.store.fixed() && leaking_amplitude(modes, seen.band) > 0)
    result.message += wording::leakage;
  if (result.status == Status::truncated && terms.size() < seen.sparsity())
    result.message += " f is real, so a conjugate pair that sparsity would split is left out.";
  const bool measured = view.has_census() || view.exact() || seen.survey.kind == NoiseKind::random;
  const bool as_given = noise_confirmed(seen.goal, view) || !measured;
  result.noise = as_given ? seen.goal.noise.value_or(result.noise) : view.noise;
  if (!view.has_census()) {
    if (seen.validation.count() > 0) add_tested_error(result, seen, view, omitted);
    return result;
  }
  // A census that shows far less than the modes that are left out has missed where they add up.
  const double shown = power_with(*seen.fit.census(), modes, omitted);
  const double left =
      shown < total_power(omitted) / 2 ? total_power(omitted) + census.total : shown;
  result.residual = std::sqrt(left + total - census.total);
  double explained = 0;
  for (const size_t i : modes.varying()) explained += power_of(modes[i].coefficient);
  result.r2 =
      share_explained(result.residual,
                      explained * std::max(0.0, 1 + 2 * census.gain.real()) + total, view.artefact);
  result.detection_limit =
      census.largest + standard::miss_margin * std::sqrt(total / census.resolution);
  if (!result.success() || view.meets_tol) result.detection_limit *= 2;  // one census, not two
  for (size_t i = 0; i < omitted.size(); ++i) {
    if (omitted[i] == Complex{}) continue;
    const double error = std::sqrt(error_variance(i, seen.fit, total));
    result.detection_limit = std::max(result.detection_limit,
                                      1.01 * std::abs(omitted[i]) + standard::miss_margin * error);
  }
  return result;
}

/// The power of a coefficient's noise in one pass over a grid. Without noise in the survey or from
/// the caller, there is some only if no point was repeated, and only as a white floor under peaks.
inline double table_noise(const Evidence& seen, const Table& table, double artefact) {
  const double n = as_real(table.size());
  const auto [level, white] = table.floor();
  const double sigma = std::sqrt(level * n);
  if (seen.survey.kind == NoiseKind::random)
    return sigma < standard::same_noise * seen.survey.sigma ? level : square(seen.survey.sigma) / n;
  if (sigma < std::max(artefact, standard::rounding_share * seen.survey.spread)) return level;
  if (seen.goal.noise) return white && *seen.goal.noise > 0 ? level : square(*seen.goal.noise) / n;
  const bool peaks =
      seen.survey.pairs == 0 && white && table.powers(1).second > significant_power(n) * level;
  return peaks ? level : 0;
}

/// `between` is a coefficient's variance, where several `passes` have measured it.
inline Result result_of_table(const Evidence& seen, const Table& table, double passes,
                              std::optional<double> between) {
  const Sampler& sampler = seen.sampler;
  const double n = as_real(table.size());
  const double artefact =
      sampler.rounding_amplitude(sampler.variance() * square(seen.band.norm()) / 4) / 2;
  const double variance = between ? *between : table_noise(seen, table, artefact);
  const bool rounding =
      variance * n < square(standard::rounding_share) * sampler.variance() + square(artefact);
  // Rounding errors are not white, so all of them may lie in one coefficient. And a feature of a
  // few points spreads over all coefficients, under the noise in each.
  const double noise_floor = significant_power(n) * variance;
  const bool spread = seen.audit.current && seen.audit.feature > 0 &&
                      power_of(table.sum_under(noise_floor, seen.audit.feature_point)) >
                          square(standard::disagreement) * variance * n;
  const double floor =
      std::max({square(artefact), spread ? 0 : noise_floor, rounding ? 4 * variance * n : 0});
  const double wanted = std::max(floor, square(0.9 * seen.goal.min_amplitude.value_or(0)));
  // What failed runs leave open: nothing if the floor is low, and up to all that they held.
  const double open = sampler.failed() > 0 ? sampler.failed_share() * table.floor().first : 0;
  const double error = std::sqrt(std::max(variance + open, seen.rounding_power() / n));
  const bool modest = approximates(seen.goal);
  const double total = modest ? table.powers().first : 0;
  const double mean = power_of(table[0]);
  // A mode takes its entries of the result, and its key while they are sorted.
  const double room =
      (memory_limit(seen.goal) - n * sizeof(Complex)) / as_real(32 + 8 * seen.band.dim());
  const size_t limit = std::min(seen.sparsity(), static_cast<size_t>(std::max(room, n / 8 + 1024)));
  std::vector<size_t> chosen = table.largest(wanted, limit, sampler.real(), seen.fit.team());
  const bool leaks = seen.store.fixed() && table.leaks(chosen);
  if (mean > floor && mean <= wanted) chosen.push_back(0);

  Result result = blank_result(seen, {}, {});
  const double enough =
      modest ? 0.999 * allowed_power(seen.goal, total, table.powers(1).first) : -infinity;
  const bool meets_tol =
      table.move_to(result, chosen, limit, total, enough, error, seen.fit.team());
  const auto [left, largest] = table.powers();
  const Ending ending =
      Judge::of_table(result.size(), table.size(), largest > wanted && !meets_tol);
  result.status = ending.status;
  result.message.insert(0, ending.message + (leaks ? wording::leakage : ""));
  result.dense = true;
  const double sigma = std::sqrt(variance * n * passes);
  const double given = seen.goal.noise.value_or(sigma);
  const bool confirmed = given == 0 ? rounding : standard::noise_agrees(sigma, given);
  result.noise = confirmed ? given : sigma;
  // A coefficient that is kept has fitted its noise, and brings that error to a fresh value too.
  result.residual =
      std::sqrt(left + square(sigma) * (1 - 1 / passes) + 2 * as_real(result.size()) * variance);
  result.r2 = share_explained(result.residual, sampler.variance(), artefact);
  result.detection_limit =
      std::sqrt(std::max(largest, wanted)) + standard::miss_margin * std::sqrt(variance);
  return result;
}

}  // namespace msfft::detail
