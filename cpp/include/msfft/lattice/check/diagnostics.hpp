// Residual diagnostics: holds the modes against every sample in the store. A sample that disagrees
// is repeated: if its value repeats it is a feature of f, and otherwise noise.
#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/check/masked_outliers.hpp"
#include "msfft/lattice/check/probe_summary.hpp"
#include "msfft/lattice/check/spectrum.hpp"
#include "msfft/lattice/solve/residuals.hpp"

namespace msfft::detail {

struct Diagnostics {
  bool current = false;        ///< Neither the samples nor the modes have changed since.
  std::vector<Point> doubted;  ///< Points that disagree, and are yet to be repeated.
  double feature = 0;          ///< The largest disagreement that refutes the modes; zero if none.
  Point feature_point;
  /// Values that were far off once, and what to add to them to get their repeats.
  std::map<Round*, std::vector<std::pair<size_t, Complex>>> outliers;

  double power = 0;       ///< Of the residual, over all samples.
  double ceiling = 0;     ///< An upper confidence bound on it, which allows for heavy tails.
  double kurtosis = 0;    ///< The residual's mean fourth power over its squared mean square.
  double rare_noise = 0;  ///< Sigma of the noise that lies in few samples, and was left in.
  double wander = 0;      ///< How far a value may change from one call to another.
  double offset = 0;      ///< The RMS Drift of the spectra, where it is beyond chance.
  double gain = 0;
  double gain_error = 0;    ///< The same on weaker evidence, which will do to widen an error bar.
  double second_peak = 0;   ///< The largest mode that a second spectrum shows for certain.
  bool structured = false;  ///< The residual has been seen to be no white noise.

  /// Whether some value has been seen to be other than the modes say, for good or now and then.
  [[nodiscard]] bool disputed() const { return feature > 0 || wander > 0 || rare_noise > 0; }
  /// A gain that varies by more than this is no noise, but a function that changes.
  [[nodiscard]] double slight_gain() const {
    return gain < standard::lattice::slight_gain ? gain : 0;
  }
};

/// Outliers swell the mean power that they are measured against, but not the median.
inline double robust_power(const std::vector<double>& powers) {
  return standard::lattice::mean_over_median * median(powers);
}

/// Whether a diagnosis would find a sample in this spectrum, or these points, that disagrees.
inline bool has_spikes(const Round& spectrum, const Fit& fit) {
  const std::vector<double> powers = residuals(spectrum, 0, fit).powers;
  return sum_and_largest(powers).second > square(standard::disagreement) * robust_power(powers);
}

class Diagnoser {
 public:
  /// The residual is said to have power `total`, and modes up to `artefact` to be rounding.
  Diagnoser(const Store& store, const Fit& fit, const ProbeSummary& probes, double total,
            double artefact)
      : store_(store), fit_(fit), probes_(probes), total_(total), artefact_(artefact) {}

  /// `reference` is a fair sample of the domain. `variance` is that of f. `unread`: modes stand far
  /// above the noise in the residual.
  MSFFT_COLD Diagnostics run(const Round& reference, const Band& band, double variance,
                             bool unread) {
    const Residuals own = residuals(reference, 0, fit_);
    compare_spectra();
    const double scale = std::min(total_, robust_power(own.powers));
    for (const auto& round : store_.rounds())
      scan(*round, round.get() == &reference ? &own : nullptr, scale, variance);
    for (const Round* round : store_.all(Layout::points)) {
      if (band.grid()) compare_neighbours(*round, band);
    }
    bound_power(own);
    examine_suspects();
    if (unread && diagnostics_.doubted.empty() && diagnostics_.outliers.empty() &&
        !store_.is_array())
      examine_masked();
    diagnostics_.structured = standard::beyond_chance(alike_, compared_);
    diagnostics_.current = true;
    return std::move(diagnostics_);
  }

 private:
  struct Suspect {
    Round* round;
    size_t index;
    Complex residual;
    bool rare;  ///< It stands out of its own row.
  };

  /// The most by which rounding can put one sample off.
  [[nodiscard]] double rounding_error() const {
    return standard::lattice::artefacts_in_a_sample * artefact_;
  }

  /// The squared size from which a sample disagrees with a residual of this power.
  [[nodiscard]] double limit(double power) const {
    const double usual = std::max(square(standard::disagreement) * power, square(rounding_error()));
    return probes_.quantum > 0
               ? std::min(usual, square(standard::lattice::quanta_in_a_sample * probes_.quantum))
               : usual;
  }

  /// Notes the samples of a round that disagree. `first` is its row 0, if that is at hand.
  void scan(Round& round, const Residuals* first, double scale, double variance) {
    const double leaked = square(round.hash().leakage()) * variance * as_real(round.bins());
    const double least = limit(scale + leaked);
    const double length = as_real(round.hash().row_size());
    const RowPowers rows = tally(round, leaked);
    const double usual = first == nullptr ? screen(round, rows, scale) : 0;
    for (size_t r = 0; r < rows.each.size(); ++r) {
      if (!round.is_direct() && (rows.each[r] < usual || rows.each[r] * length < least)) continue;
      if (r == 0 && first != nullptr) {
        scan_row(round, r, *first, least, variance);
      } else {
        scan_row(round, r, residuals(round, r, fit_), least, variance);
      }
    }
  }

  /// The powers of a round's rows, which count towards the mean if its samples lie anywhere.
  RowPowers tally(const Round& round, double leaked) {
    const bool points = round.is(Layout::points);
    const bool fair = !points || round.plan().scattered;
    RowPowers rows =
        points ? RowPowers{{infinity}, fair ? scattered_power(round) : 0} : row_powers(round);
    sum_ += std::max(0.0, rows.steady - leaked) * as_real(round.count());
    count_ += fair ? as_real(round.count() - round.failed().size()) : 0;
    return rows;
  }

  /// The power under which a row is not transformed back. That saves time where there are many
  /// rows, or samples are free.
  [[nodiscard]] double screen(const Round& round, const RowPowers& rows, double scale) const {
    if (round.rows() <= 1 && !store_.is_array()) return 0;
    const double chance =
        1 + standard::significance * std::sqrt(2 / as_real(round.hash().row_size()));
    // What all rows have in common shows in the strongest.
    const double strongest = *std::max_element(rows.each.begin(), rows.each.end());
    return std::max(chance * scale, std::min(chance * median(rows.each), strongest));
  }

  /// A sample is a suspect if its squared residual exceeds `least`.
  void scan_row(Round& round, size_t r, const Residuals& row, double least, double variance) {
    if (sum_and_largest(row.powers).second <= least) return;
    const double own = std::max(square(diagnostics_.slight_gain()) * variance, median(row.powers));
    for (size_t k = 0; k < row.values.size(); ++k) {
      const double power = power_of(row.values[k]);
      if (power <= least || (round.is(Layout::points) && is_repeat(round, k))) continue;
      suspects_.push_back({&round, row.index(round, r, k), row.values[k],
                           power > square(standard::disagreement) * own});
    }
  }

  [[nodiscard]] double scattered_power(const Round& round) const {
    const std::vector<double> powers = residuals(round, 0, fit_).powers;
    return sum_and_largest(powers).first / as_real(round.count());
  }

  /// A spectrum may miss what few samples show, so those in all rounds give a second bound.
  void bound_power(const Residuals& reference) {
    const std::vector<double>& powers = reference.powers;
    const double n = std::max(1.0, as_real(powers.size()));
    const double mean = sum_and_largest(powers).first / n;
    double worst = sum_and_largest(powers).second;
    for (const Suspect& suspect : suspects_) worst = std::max(worst, power_of(suspect.residual));
    diagnostics_.power =
        std::max(diagnostics_.power, std::max(sum_, worst) / std::max(count_, 1.0));
    const double unit =
        std::max({mean, total_, diagnostics_.power});  // fourth powers could overflow
    if (unit == 0) return;
    double own = 0;
    for (const double power : powers) own += square(power * (1 / unit));
    own /= n;
    double tails = 0;
    for (const Suspect& suspect : suspects_) {
      if (!suspect.round->is(Layout::points)) tails += square(power_of(suspect.residual) / unit);
    }
    const double scatter = std::sqrt(std::max(0.0, own - square(mean / unit)) / n);
    const double seen = reference.folded ? total_ : mean;
    // Where one sample holds most of it, the count of such samples is Poisson, not normal.
    const double z = standard::confidence;
    const double rare = z * unit * std::sqrt(tails) + z * z / 2 * worst;
    diagnostics_.ceiling =
        std::max(seen + z * unit * scatter, diagnostics_.power + rare / std::max(count_, 1.0));
    diagnostics_.kurtosis = std::max(own > 0 ? own / square(mean / unit) : 0, tails / count_);
  }

  /// From the largest down, until one is a feature: the smaller ones then decide nothing.
  MSFFT_COLD void examine_suspects() {
    std::stable_sort(suspects_.begin(), suspects_.end(), [](const Suspect& a, const Suspect& b) {
      return power_of(a.residual) > power_of(b.residual);
    });
    std::map<Point, std::vector<Complex>> repeats;
    if (!suspects_.empty()) repeats = repeated_points(store_);
    std::map<const Round*, Design> designs;
    bool noisy = store_.replaced() > 0;
    for (const Suspect& suspect : suspects_) {
      const double size = std::abs(suspect.residual);
      const double quota = noisy ? count_ / standard::lattice::samples_for_a_repeat
                                 : standard::lattice::repeats_at_a_time;
      if (size < standard::confidence * diagnostics_.wander ||
          as_real(diagnostics_.doubted.size()) >= quota)
        break;
      if (designs.count(suspect.round) == 0)
        designs[suspect.round] = suspect.round->plan().design();
      Point point = point_at(designs[suspect.round], suspect.index);
      const auto found = repeats.find(point);
      if (found == repeats.end() && !store_.is_array()) {
        if (diagnostics_.doubted.empty() || point != diagnostics_.doubted.back())
          diagnostics_.doubted.push_back(std::move(point));
      } else if (store_.is_array() || is_feature(suspect, found->second)) {
        diagnostics_.feature = square(size) > limit(total_) ? size : 0;
        diagnostics_.feature_point = std::move(point);
        break;
      } else {
        noisy = true;
      }
    }
    diagnostics_.rare_noise = std::sqrt(diagnostics_.rare_noise / std::max(count_, 1.0));
  }

  /// Such a sample is replaced if its repeats agree with each other, and not with it.
  MSFFT_COLD void examine_masked() {
    const std::map<Point, std::vector<Complex>> repeats = repeated_points(store_);
    for (Round* round : store_.all(Layout::ladder)) {
      const std::vector<size_t> indices = masked_outliers(*round, artefact_);
      const Design design = indices.empty() ? Design{} : round->plan().design();
      for (const size_t index : indices) {
        Point point = point_at(design, index);
        const auto found = repeats.find(point);
        if (found == repeats.end()) diagnostics_.doubted.push_back(std::move(point));
        if (found == repeats.end() || found->second.size() < 2) continue;
        const std::vector<Complex>& copies = found->second;
        const Complex mean =
            std::accumulate(copies.begin(), copies.end(), Complex{}) / as_real(copies.size());
        const Complex change =
            mean - residuals(*round, index / round->bins(), fit_).values[index % round->bins()];
        const double noise = std::max({probes_.sigma, artefact_, std::sqrt(variance_of(copies))});
        if (std::abs(change) > standard::disagreement * noise)
          diagnostics_.outliers[round].emplace_back(index, change);
      }
    }
  }

  /// Otherwise it is an outlier, rare noise or a change from call to call, and is noted as such.
  MSFFT_COLD bool is_feature(const Suspect& suspect, const std::vector<Complex>& copies) {
    const auto farthest = [&](Complex from) {
      double distance = 0;
      for (const Complex copy : copies) distance = std::max(distance, std::abs(copy - from));
      return distance;
    };
    const double size = std::abs(suspect.residual);
    const bool drifts = diagnostics_.gain > 0 || diagnostics_.offset > 0;
    const double noise = (drifts ? 0 : standard::disagreement * probes_.sigma) + rounding_error();
    const double change = farthest(suspect.residual);
    if (change < size / 2 && (suspect.rare || change <= noise)) return true;
    const Complex best = *std::min_element(copies.begin(), copies.end(), [](Complex a, Complex b) {
      return power_of(a) < power_of(b);
    });
    if (!suspect.rare) {
      diagnostics_.wander = std::max(diagnostics_.wander, change);
    } else if (!probes_.mostly_one_value && size > standard::disagreement * std::abs(best)) {
      diagnostics_.outliers[suspect.round].emplace_back(suspect.index, best - suspect.residual);
    } else if (!suspect.round->is(Layout::points)) {
      diagnostics_.rare_noise += square(change);
    }
    return false;
  }

  /// White noise has the same sign at neighbouring points only half of the time. And points that
  /// lie anywhere see what vanishes on the few subgroups that a grid may have.
  void compare_neighbours(const Round& round, const Band& band) {
    const std::vector<Point>& points = round.plan().checks;
    const Row residual = round.bin(0);
    std::vector<Complex> anywhere;
    for (size_t k = 0; k < points.size(); ++k) {
      const bool repeated = round.repeats(k) || (k + 1 < points.size() && round.repeats(k + 1));
      if (repeated || round.has_failed(k)) continue;
      anywhere.push_back(residual[k]);
      if (k == 0 || round.has_failed(k - 1) || !is_near(points[k - 1], points[k], band)) continue;
      alike_ += (residual[k] * std::conj(residual[k - 1])).real() > 0 ? 1 : -1;
      ++compared_;
    }
    diagnostics_.power = std::max(diagnostics_.power, variance_of(anywhere) / standard::same_noise);
  }

  /// By what share the modes were off in one call of f.
  struct Gain {
    double power;     ///< The square of that share.
    double variance;  ///< What noise alone would make it.
  };

  [[nodiscard]] Gain gain_at_points(const Round& round) const {
    Complex sum;
    double model_power = 0;
    for (size_t k = 0; k < round.rows(); ++k) {
      if (round.has_failed(k) || round.repeats(k)) continue;
      const Complex left = round.bin(0)[k];
      const Complex model = round.values()[k] - left - fit_.modes()[Modes::constant].coefficient;
      sum += left * std::conj(model);
      model_power += power_of(model);
    }
    return model_power * total_ > 0 ? Gain{power_of(sum / model_power), total_ / model_power}
                                    : Gain{0, infinity};
  }

  /// The RMS gain over all calls, if that is beyond chance or `certain`. Noisy calls count for
  /// less.
  [[nodiscard]] MSFFT_COLD double gain_over_calls(const std::vector<Gain>& gains,
                                                  bool certain) const {
    double excess = 0;
    double sum = 0;
    double weight = 0;
    for (const Gain& gain : gains) {
      if (!std::isnormal(gain.variance)) continue;
      excess += gain.power / gain.variance - 1;
      sum += (gain.power - gain.variance) / (gain.variance + diagnostics_.gain);
      weight += 1 / (gain.variance + diagnostics_.gain);
    }
    const double deviation = std::sqrt(2 * as_real(gains.size()));
    const bool significant = certain || excess > standard::lattice::gain_deviations * deviation;
    return significant && weight > 0 ? std::sqrt(std::max(diagnostics_.gain, sum / weight)) : 0;
  }

  MSFFT_COLD void compare_spectra() {
    const std::vector<Round*> spectra = store_.all(Layout::spectrum);
    double offset_score = 0;
    double gain_score = 0;
    std::vector<Gain> gains;
    for (const Round* round : store_.all(Layout::points)) gains.push_back(gain_at_points(*round));
    for (const Round* spectrum : spectra) {
      const Drift drift(*spectrum);
      const double chance = total_ * spectrum->hash().noise_gain();
      offset_score =
          std::max(offset_score, power_of(drift.offset) - square(standard::deviations) * chance);
      gain_score = std::max(gain_score, power_of(drift.gain) * drift.model_power -
                                            square(standard::confidence) * chance);
      gains.push_back({power_of(drift.gain), chance / drift.model_power});
      diagnostics_.offset += power_of(drift.offset) / as_real(spectra.size());
      diagnostics_.gain += power_of(drift.gain) / as_real(spectra.size());
    }
    diagnostics_.offset = offset_score > 0 ? std::sqrt(diagnostics_.offset) : 0;
    diagnostics_.gain_error = gain_over_calls(gains, gain_score > 0);
    diagnostics_.gain = gain_score > 0 ? std::sqrt(diagnostics_.gain) : 0;
    if (const Round* other =
            fit_.spectrum() != nullptr ? store_.other_spectrum(fit_.spectrum()) : nullptr) {
      const ResidualSpectrum second = read_spectrum(*other, 0);
      diagnostics_.second_peak = second.largest > second.certain ? second.largest : 0;
    }
  }

  const Store& store_;
  const Fit& fit_;
  const ProbeSummary& probes_;
  double total_;
  double artefact_;
  Diagnostics diagnostics_;
  std::vector<Suspect> suspects_;
  double sum_ = 0;    // of the squared residuals of all samples that lie anywhere
  double count_ = 0;  // the number of those samples
  double alike_ = 0;
  double compared_ = 0;
};

}  // namespace msfft::detail
