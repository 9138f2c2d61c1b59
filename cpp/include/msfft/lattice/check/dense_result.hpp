// The Result of a dense FFT: which coefficients stand above the noise, and what is left.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "msfft/lattice/check/result.hpp"

namespace msfft::detail {

/// The power of a coefficient's noise in one pass over a grid. Without noise in the probes or from
/// the caller, there is some only if no point was repeated, and only as a white floor under peaks.
inline double table_noise(const Evidence& seen, const Table& table, double artefact) {
  const double n = as_real(table.size());
  const auto [level, white] = table.floor();
  const double sigma = std::sqrt(level * n);
  if (seen.probes.kind == NoiseKind::random)
    return sigma < standard::same_noise * seen.probes.sigma ? level : square(seen.probes.sigma) / n;
  if (sigma < std::max(artefact, standard::rounding_share * seen.probes.spread)) return level;
  if (seen.goal.noise) return white && *seen.goal.noise > 0 ? level : square(*seen.goal.noise) / n;
  // The tail of a jump makes a flat floor too, but tol and r2 must not give up on it.
  if (approximates(seen.goal) && table.coherence() > standard::lattice::coherent_floor) return 0;
  const bool peaks =
      seen.probes.pairs == 0 && white && table.powers(1).second > significant_power(n) * level;
  return peaks ? level : 0;
}

/// The power under which a coefficient may be noise of this variance. Rounding errors are not
/// white, so all of them may lie in one coefficient. And a feature of a few points spreads over all
/// coefficients, under the noise in each.
inline double least_power(const Evidence& seen, const Table& table, double variance,
                          double artefact, bool rounding) {
  const double n = as_real(table.size());
  const double noise_floor = significant_power(n) * variance;
  const bool spread = seen.diagnostics.current && seen.diagnostics.feature > 0 &&
                      power_of(table.sum_under(noise_floor, seen.diagnostics.feature_point)) >
                          square(standard::disagreement) * variance * n;
  return std::max({square(artefact), spread ? 0 : noise_floor,
                   rounding ? standard::lattice::rounding_in_a_coefficient * variance * n : 0});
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
  const double floor = least_power(seen, table, variance, artefact, rounding);
  const double wanted =
      std::max(floor, square(standard::lattice::kept_share * seen.goal.min_amplitude.value_or(0)));
  // What failed runs leave open: nothing if the floor is low, and up to all that they held.
  const double open = sampler.failed() > 0 ? sampler.failed_share() * table.floor().first : 0;
  const double error = std::sqrt(std::max(variance + open, seen.rounding_power() / n));
  const double sigma = std::sqrt(variance * n * passes);
  // Averaging passes takes this much of the noise out of the table. A fresh value has it.
  const double averaged = square(sigma) * (1 - 1 / passes);
  const double variation = table.powers(1).first + averaged;
  const double mean = power_of(table[0]);
  // A mode takes its entries of the result, and its key while they are sorted.
  const double room =
      (memory_limit(seen.goal) - n * sizeof(Complex)) / as_real(32 + 8 * seen.band.dim());
  const size_t limit = std::min(seen.sparsity(), static_cast<size_t>(std::max(room, n / 8 + 1024)));
  std::vector<size_t> chosen = table.largest(wanted, limit, sampler.real(), seen.fit.pool());
  const bool leaks = seen.store.is_array() && table.leaks(chosen);
  if (mean > floor && mean <= wanted) chosen.push_back(0);

  Result result = blank_result(seen, {}, {});
  // A cell whose runs have failed is off by what is open. An array has no value there to miss.
  const double in_gaps = seen.store.is_array() ? 0 : open * n;
  // A coefficient that is kept has fitted its noise, and brings that error to a fresh value too.
  const auto noise_with = [&](size_t kept) {
    return averaged + in_gaps + 2 * as_real(kept) * variance;
  };
  const size_t most_kept = std::min(limit, (result.real ? 2 : 1) * chosen.size());
  const double enough = approximates(seen.goal)
                            ? standard::lattice::dense_tol_share *
                                      allowed_power(seen.goal, mean + variation, variation) -
                                  noise_with(most_kept)
                            : -infinity;
  const bool meets_tol = table.move_to(result, chosen, limit, mean + variation - averaged, enough,
                                       error, seen.fit.pool());
  const auto [left, largest] = table.powers();
  const bool cut_short = largest > wanted && !meets_tol;
  result.status = status_of_whole_grid(cut_short);
  result.message.insert(
      0, messages::dense(result.size(), table.size()) +
             (cut_short ? messages::more_coefficients(limit < seen.sparsity()) : "") +
             (leaks ? messages::leakage(seen.band) : ""));
  result.dense = true;
  const double given = seen.goal.noise.value_or(sigma);
  const bool confirmed = given == 0 ? rounding : standard::noise_agrees(sigma, given);
  result.noise = confirmed ? given : sigma;
  result.residual = std::sqrt(left + noise_with(result.size()));
  result.r2 = seen.r2(result.residual, variation);
  result.detection_limit =
      std::sqrt(std::max(largest, wanted)) + standard::miss_margin * std::sqrt(variance);
  return result;
}

}  // namespace msfft::detail
