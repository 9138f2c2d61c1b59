// The modes that the caller expects. Their frequencies need no reading, so a dozen small spectra,
// with hardly more samples than modes, give all their coefficients at once. The next spectrum tests
// those as it would any others, and shows the modes that were not expected.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "msfft/lattice/run.hpp"
#include "msfft/lattice/solve/joint_fit.hpp"

namespace msfft::detail {

class ExpectedModes {
 public:
  explicit ExpectedModes(LatticeRun& run)
      : run_(run), stage_(run.options.frequencies.empty() ? Stage::over : Stage::waiting) {}

  [[nodiscard]] bool waiting() const { return stage_ == Stage::waiting; }
  /// Whether more spectra are wanted before the search goes on.
  [[nodiscard]] bool sampling() const { return stage_ == Stage::sampling; }
  /// Whether their coefficients are solved for here, and not refitted with the other modes.
  [[nodiscard]] bool holding() const { return stage_ == Stage::holding; }

  /// The bins for a first solution. Under noise, fewer would leave errors as large as the noise.
  [[nodiscard]] double bins_needed() const {
    const bool noisy = run_.probes.kind == NoiseKind::random;
    return tuning::expected::least_bins +
           count() * (noisy ? tuning::expected::bins_under_noise : tuning::expected::bins_if_exact);
  }

  /// The size of the next spectrum.
  [[nodiscard]] double next_bins() const {
    const double taken = usable_bins(run_.store.all(Layout::spectrum));
    const double first = bins_needed() / tuning::expected::spectra;
    if (taken < bins_needed()) return std::max(first, tuning::expected::smallest_spectrum);
    return std::max({first, tuning::first_spectrum, tuning::expected::growth * (taken - count())});
  }

  /// Does nothing if the budget cannot pay for a solution.
  void begin() {
    const double unpaid = bins_needed() - usable_bins(run_.store.all(Layout::spectrum));
    stage_ = run_.can_afford(unpaid + 2 * next_bins()) ? Stage::sampling : Stage::over;
    if (sampling()) run_.drop_spectrum();
  }

  /// Leaves the modes to the rounds' own refit, which then needs the spectra too.
  void release() {
    for (Round* round : holding() ? older_spectra() : std::vector<Round*>()) {
      if (round->subtracted) run_.fit.use(*round);
    }
    if (!waiting()) stage_ = Stage::over;
    run_.fit.series_gain = 1;
  }

  /// Takes in a new spectrum, which tests what the older ones give. Returns whether more are
  /// wanted.
  bool absorb_spectrum() {
    if (!sampling() && !holding()) return false;
    if (unknowns_ == 0) unknowns_ = as_real(unread().size());
    const double bins = usable_bins(older_spectra());
    if (bins >= bins_needed()) {
      solve();
      const bool explained = run_.is_sparse() || run_.state.meets_tol;
      const bool futile = bins >= tuning::expected::most_bins * count() + bins_needed();
      if (explained || futile) stage_ = Stage::holding;
    }
    if (sampling() && !run_.can_afford(2 * next_bins())) {
      stage_ = bins >= bins_needed() ? Stage::holding : Stage::over;
    }
    if (sampling()) run_.drop_spectrum();
    return sampling();
  }

  /// Fits all that are expected, drops those that are absent, and fits the rest again.
  void solve() {
    const std::vector<Round*> spectra = older_spectra();
    run_.fit.catch_up(spectra);
    std::vector<size_t> modes = unread();
    for (int pass = 0; pass < 2; ++pass) {
      const size_t before = modes.size();
      modes = present_among(modes, spectra);
      if (modes.size() == before) break;
    }
    run_.fit.series_samples = usable_bins(spectra);
    run_.reassess();
  }

 private:
  enum class Stage : std::uint8_t { waiting, sampling, holding, over };

  /// The unknowns. Until f is seen to be real, those that the caller has listed.
  [[nodiscard]] double count() const {
    return std::max(unknowns_, as_real(run_.options.frequencies.size()) / as_real(run_.band.dim()));
  }

  static double usable_bins(const std::vector<Round*>& spectra) {
    double bins = 0;
    for (const Round* round : spectra)
      bins += std::max(0.0, as_real(round->bins()) - as_real(round->failed().size()));
    return bins;
  }

  [[nodiscard]] std::vector<Round*> older_spectra() const {
    std::vector<Round*> spectra = run_.store.all(Layout::spectrum);
    spectra.erase(std::remove(spectra.begin(), spectra.end(), run_.fit.spectrum()), spectra.end());
    return spectra;
  }

  /// The constant, and each expected mode that no round has read. A real f has their mirror images.
  std::vector<size_t> unread() {
    Modes& modes = run_.fit.modes();
    const std::vector<Int>& expected = run_.options.frequencies;
    std::vector<size_t> indices{Modes::constant};
    std::vector<Int> w(run_.band.dim());
    for (const Int sign : {1, -1}) {
      if (sign < 0 && !run_.sampler.real()) break;
      for (size_t first = 0; first < expected.size(); first += w.size()) {
        for (size_t j = 0; j < w.size(); ++j)
          w[j] = run_.band.canonical(j, sign * expected[first + j]);
        const size_t i = modes.insert(modes.prepare(w));
        if (!modes[i].read) indices.push_back(i);
      }
    }
    std::sort(indices.begin(), indices.end());
    indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
    return indices;
  }

  /// Fits these modes, withdraws those that do not stand out, and returns the others.
  std::vector<size_t> present_among(const std::vector<size_t>& indices,
                                    const std::vector<Round*>& spectra) {
    const double rounding =
        run_.sampler.rounding_amplitude(run_.sampler.variance() * square(run_.band.norm()) / 4);
    JointFit joint(run_.fit, spectra, indices);
    joint.solve(rounding);
    joint.fill_gaps();
    run_.fit.series_gain = joint.gain();
    const double variance = joint.variance();
    const double least =
        std::max(significant_power(as_real(indices.size())) * variance, square(rounding));
    std::vector<Change> changes;
    std::vector<size_t> present;
    for (size_t k = 0; k < indices.size(); ++k) {
      Mode& mode = run_.fit.modes()[indices[k]];
      const bool stands =
          indices[k] == Modes::constant || power_of(mode.coefficient + joint.amount(k)) > least;
      changes.push_back({indices[k], stands ? joint.amount(k) : -mode.coefficient});
      mode.variance = variance;
      mode.from_series = stands;
      if (stands) present.push_back(indices[k]);
    }
    run_.fit.apply(changes);
    run_.fit.catch_up(spectra);
    return present;
  }

  LatticeRun& run_;
  Stage stage_;
  double unknowns_ = 0;
};

}  // namespace msfft::detail
