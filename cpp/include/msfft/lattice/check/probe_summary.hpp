// What the single points in the store say of f: whether it is noisy, and whether it has the period
// that it is said to have. How a point lies to the one before it tells what it was taken for.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "msfft/core/standards.hpp"
#include "msfft/core/statistics.hpp"
#include "msfft/lattice/check/roughness.hpp"
#include "msfft/lattice/store/probes.hpp"
#include "msfft/lattice/store/store.hpp"

namespace msfft::detail {

enum class NoiseKind : std::uint8_t {
  random,    ///< Repeating a point changes the value.
  rough,     ///< Values repeat, but vary faster than any mode of the band can.
  rounding,  ///< The same, and either tiny or confined to multiples of a quantum.
  unknown,   ///< Values repeat, on a grid: only a white spectrum marks noise.
};

/// One request's points across the ends of the period.
struct BoundaryTest {
  double groups = 0;
  double difference = 0;     ///< The RMS across the boundary.
  std::vector<bool> axes;    ///< Those that every group crosses.
  bool signs = false;        ///< Each group also repeats a point, for a sign test.
  bool significant = false;  ///< That test shows a jump, whatever the noise's distribution.
};

struct ProbeSummary {
  NoiseKind kind = NoiseKind::unknown;
  double sigma = 0;
  double spread = 0;              ///< The standard deviation of f.
  double quantum = 0;             ///< The step that values are rounded to; zero if none was seen.
  double rounding_amplitude = 0;  ///< The smallest amplitude that rounding cannot fake.
  bool mostly_one_value = false;  ///< Then rare other values are what f measures, not outliers.
  bool has_segments = false;
  std::vector<BoundaryTest> boundary_tests;
  double pairs = 0;         ///< Points asked for twice.
  double scattered = 0;     ///< Points that have nothing to do with the one before.
  double steps = 0;         ///< Points near the one before.
  double near_failed = 0;   ///< Those steps whose first point failed.
  double failed_again = 0;  ///< Those whose second point failed too.

  /// Whether points near a failed one fail far more often than the share `chance` of all points.
  [[nodiscard]] bool fails_in_a_region(double chance) const {
    return near_failed >= standard::vicinity_pairs / 2 &&
           (failed_again > near_failed * (1 + chance) / 2 || chance > 0.5);
  }

  /// The jump that the last boundary test shows over noise of this sigma, unless signs have refuted
  /// it.
  [[nodiscard]] double jump(double noise) const {
    if (boundary_tests.empty()) return 0;
    const BoundaryTest& last = boundary_tests.back();
    if (last.signs) return last.significant ? last.difference : 0;
    // Noise gives each difference twice its power, and few pairs scatter widely about that.
    const bool over_noise = square(last.difference) >
                            2 * square(noise) * (1 + standard::lattice::jump_scatter / last.groups);
    return over_noise && last.difference > smooth_step ? last.difference : 0;
  }

  double smooth_step = 0;  ///< What may differ across the boundary of a periodic f without noise.
};

class ProbeAnalysis {
 public:
  MSFFT_COLD ProbeAnalysis(const Store& store, const Band& band, const Sampler& sampler)
      : band_(&band), scale_(sampler.scale()) {
    const std::vector<Round*> rounds = store.all(Layout::points);
    for (const Round* round : rounds) {
      const std::optional<bool> fine = segments_fit(round->plan().checks, band);
      if (fine == true) segments_ = round;
      if (!fine) count(*round);
    }
    measure_noise(std::sqrt(sampler.variance()));
    if (band.grid()) return;
    if (segments_ != nullptr) measure_roughness();
    probes.smooth_step = standard::lattice::last_bits_of_a_step * probes.spread * band.norm() +
                         scale_.last_bits(standard::lattice::last_bits_of_a_step);
    if (probes.kind != NoiseKind::random)
      probes.smooth_step += standard::lattice::smooth_step * probes.sigma;
    for (const Round* round : rounds) test_boundary(*round);
  }

  ProbeSummary probes;

 private:
  [[nodiscard]] double last_bits() const {
    return scale_.last_bits(standard::lattice::last_bits_of_size);
  }

  void count(const Round& round) {
    const std::vector<Point>& points = round.plan().checks;
    for (size_t k = 0, copies = 1; k < points.size(); k += copies) {
      for (copies = 1; k + copies < points.size() && round.repeats(k + copies);) ++copies;
      if (k > 0 && is_near(points[k - 1], points[k], *band_)) {
        ++probes.steps;
        probes.near_failed += round.has_failed(k - 1) ? 1 : 0;
        probes.failed_again += round.has_failed(k - 1) && round.has_failed(k) ? 1 : 0;
      } else if (copies == 1) {
        ++probes.scattered;
      }
      // Three copies are of a point that disagreed, which is no fair sample of the noise.
      const bool at_boundary =
          k + copies < points.size() && across_boundary(points[k], points[k + copies]);
      for (size_t i = k; copies % 2 == 0 && !at_boundary && i < k + copies; i += 2) {
        ++probes.pairs;
        if (round.has_failed(i) || round.has_failed(i + 1)) continue;
        seen_.push_back(round.values()[i]);
        differences_ += power_of(round.values()[i] - round.values()[i + 1]) / 2;
      }
    }
  }

  MSFFT_COLD void measure_noise(double deviation) {
    probes.spread = deviation;
    if (seen_.empty()) return;
    const double n = as_real(seen_.size());
    probes.spread = std::sqrt(variance_of(seen_));
    probes.sigma = std::sqrt(differences_ / n);
    // Threaded sums can differ in their last bits, which is rounding all the same.
    if (probes.sigma > last_bits() + standard::lattice::last_bits_of_spread * probes.spread)
      probes.kind = NoiseKind::random;
    const auto common = [&](Complex value) {
      return 2 * as_real(std::count(seen_.begin(), seen_.end(), value)) > n;
    };
    probes.mostly_one_value = std::any_of(
        seen_.begin(), seen_.begin() + std::min<std::ptrdiff_t>(16, seen_.end() - seen_.begin()),
        common);
  }

  /// The smoothest segment ignores kinks. One that is flat shows that f is rounded or has steps,
  /// and a step in another is then no noise.
  MSFFT_COLD void measure_roughness() {
    probes.has_segments = true;
    double rough = infinity;
    bool flat = false;
    for (size_t first = 0; first < segments_->count(); first += segment_length) {
      std::vector<double> places;
      std::vector<Complex> values;
      for (size_t t = 0; t < segment_length; ++t) {
        if (segments_->has_failed(first + t)) continue;
        places.push_back(as_real(2 * t + 1) / segment_length - 1);
        values.push_back(segments_->values()[first + t]);
      }
      const std::optional<double> misfit = polynomial_misfit(places, std::move(values));
      flat = flat || misfit == 0.0;
      if (misfit && *misfit > 0)
        rough = std::min(rough, standard::lattice::least_misfit_bias * *misfit);
    }
    const double tiny = std::max(
        standard::lattice::coarse_rounding * standard::rounding_share * probes.spread, last_bits());
    if (rough == infinity || (flat && rough > tiny)) rough = 0;
    if (probes.kind == NoiseKind::random &&
        rough < standard::lattice::rough_over_random * probes.sigma)
      return;
    probes.sigma = std::max(rough, probes.sigma);
    probes.quantum = common_step(seen_, probes.spread);
    probes.kind = probes.quantum > 0 || probes.sigma <= tiny || scale_.is_constant()
                      ? NoiseKind::rounding
                      : NoiseKind::rough;
    probes.sigma = std::max(probes.sigma, probes.quantum / std::sqrt(6.0));
    if (probes.kind == NoiseKind::rounding)
      probes.rounding_amplitude =
          probes.quantum > 0 ? probes.quantum / 2 : standard::lattice::rounding_peak * probes.sigma;
  }

  /// Without a jump, a value is as likely to be nearer to its repeat as to the one across the
  /// boundary.
  MSFFT_COLD void test_boundary(const Round& round) {
    const std::vector<Point>& points = round.plan().checks;
    const std::vector<Complex>& values = round.values();
    BoundaryTest test{0, 0, std::vector<bool>(band_->dim(), true)};
    double lead = 0;
    double decided = 0;
    for (size_t k = 1; k < points.size(); ++k) {
      if (round.repeats(k) || !across_boundary(points[k - 1], points[k])) continue;
      ++test.groups;
      for (size_t j = 0; j < band_->dim(); ++j)
        test.axes[j] = test.axes[j] && points[k][j] != points[k - 1][j];
      test.signs = round.repeats(k - 1);
      if (round.has_failed(k) || round.has_failed(k - 1)) continue;
      const double across = power_of(values[k] - values[k - 1]);
      test.difference += across;
      if (!test.signs || round.has_failed(k - 2)) continue;
      const double excess = across - power_of(values[k - 1] - values[k - 2]);
      if (std::abs(excess) <= square(probes.smooth_step)) continue;
      lead += excess > 0 ? 1 : -1;
      ++decided;
    }
    if (test.groups == 0) return;
    test.difference = std::sqrt(test.difference / test.groups);
    test.significant = standard::beyond_chance(lead, decided);
    // In single precision 2 pi itself is rounded, which leaves a small jump, and sidebands with it.
    if (probes.kind == NoiseKind::rounding &&
        test.difference < standard::lattice::rounded_period *
                              std::min(probes.sigma, standard::rounding_share * probes.spread)) {
      probes.rounding_amplitude = std::max(probes.rounding_amplitude, test.difference);
      probes.smooth_step = std::max(probes.smooth_step, test.difference);
    }
    probes.boundary_tests.push_back(std::move(test));
  }

  const Band* band_;
  ValueScale scale_;
  const Round* segments_ = nullptr;
  std::vector<Complex> seen_;
  double differences_ = 0;
};

}  // namespace msfft::detail
