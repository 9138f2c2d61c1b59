// Sampling the whole band at once: every point of a grid, or off a grid one lattice with a bin for
// each frequency. One FFT then gives all modes, however many there are.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/run.hpp"

namespace msfft::detail {

/// Sends a frequency to its index in C order, up to a shift.
inline Hash band_lattice(const Band& band) {
  std::vector<Int> generator(band.dim());
  const auto size = static_cast<Int>(band.size());
  Int stride = 1;
  for (size_t j = band.dim(); j-- > 0; stride *= band.width(j)) generator[j] = stride % size;
  return {band, {{size, std::move(generator)}}};
}

class WholeBand {
 public:
  explicit WholeBand(LatticeRun& run) : run_(run), band_(run.band) {}

  bool forbidden = false;

  [[nodiscard]] bool taken() const {
    return lattice_ != nullptr || !run_.store.all(Layout::whole).empty();
  }

  /// Whether it is a better buy than a step of `step` samples, after which the run would still be
  /// `to_go` samples from its end at least, that step included. `explained`: a series may hold
  /// all of f already.
  [[nodiscard]] bool beats(double step, double to_go, bool explained) const {
    const double total = band_.size() * passes();
    const double unpaid = total - run_.cached();
    const bool array = run_.store.is_array();
    if (forbidden || taken() || !run_.can_afford(unpaid) ||
        (array && !run_.dense_fits(run_.store.bytes())))
      return false;
    // Counting what is spent bounds the loss at a factor of two. No spectrum can outgrow a grid.
    const bool cheaper = (run_.spent() + to_go) * (array ? tuning::dense_advantage : 1) >= total ||
                         (band_.grid() && to_go >= band_.size());
    const ResidualSpectrum& spectrum = run_.state.spectrum;
    const bool few_modes = run_.is_sparse() && as_real(spectrum.peaks.size()) < spectrum.bins / 4;
    if (array || few_modes) return cheaper && band_.grid();
    if (!band_.grid() && (band_.size() < 2 || band_.size() > tuning::largest_band)) return false;

    // A budget that just covers a small band was meant for it. A large one may be a mere cap.
    const double small =
        run_.options.cost.value_or(0) > 0 ? tuning::small_band : standard::shortest_run;
    if (run_.options.max_samples && unpaid + step > run_.allowance() &&
        (band_.size() <= small || run_.state.has_spectrum()))
      return true;
    // If this share has not shown the spectrum to be sparse, rounds would cost more than the rest.
    const bool crowded = !approximates(run_.options) && !run_.is_sparse() && !explained &&
                         run_.spent() + step > tuning::band_share * total + 2 * standard::pairs;
    return run_.spent() > 0 && (cheaper || crowded);
  }

  RoundPlan plan() {
    if (band_.grid()) return RoundPlan::of_whole_grid(band_, static_cast<size_t>(passes()));
    return {Layout::spectrum, band_lattice(band_), band_.random_point(run_.random)};
  }

  /// Off a grid. Returns whether the round was the band's lattice, or points that test its modes.
  bool absorb(Round& round) {
    if (is_band_lattice(round)) {
      lattice_ = &round;
      if (round.failed().empty()) run_.drop_spectrum();
    }
    const bool tests = &round == lattice_ || round.is(Layout::points);
    if (lattice_ == nullptr || !tests || run_.fit.spectrum() != nullptr) return false;
    solve();
    test();
    run_.reweigh();
    return true;
  }

 private:
  [[nodiscard]] double passes() const { return band_.grid() ? passes_needed(run_.seen) : 1; }

  [[nodiscard]] bool is_band_lattice(const Round& round) const {
    if (band_.grid() || !round.is(Layout::spectrum) || as_real(round.bins()) != band_.size())
      return false;
    const Point origin(band_.dim());
    return round.hash().design(origin) == band_lattice(band_).design(origin);
  }

  /// Makes a mode of each bin that stands above the noise, as far as that is known by now.
  void solve() {
    run_.catch_up({lattice_});
    const Sampler& sampler = run_.sampler;
    const double variance = square(run_.probes.sigma) / band_.size();
    const double rounding =
        sampler.rounding_amplitude(sampler.variance() * square(band_.norm()) / 4);
    const double floor = std::max(significant_power(band_.size()) * variance, square(rounding));
    const Table frequencies(band_, nullptr);
    Modes& modes = run_.fit.modes();
    std::vector<Change> changes;
    std::vector<Int> w(band_.dim());
    Phasors phasors;
    for (size_t k = 0; k < frequencies.size(); ++k) {
      frequencies.frequency(k, w.data());
      const Complex left = lattice_->bin(lattice_->hash().footprint(w.data()).bins[0])[0] *
                           std::conj(lattice_->signature(w.data(), phasors)[0]);
      const auto known = modes.find(w);
      const Complex old = known ? modes[*known].coefficient : Complex{};
      const bool present = k == 0 || power_of(old + left) > floor;
      if (!present && !known) continue;
      const size_t i = modes.insert(modes.prepare(w));
      changes.push_back({i, present ? left : -old});
      modes[i].variance = variance;
      modes[i].from_series = present;
    }
    run_.fit.apply(changes);
    run_.fit.series_samples = band_.size();
  }

  /// The modes rest on that lattice alone, so every other sample tests them.
  void test() {
    run_.whole_band_error = {};
    for (const auto& round : run_.store.rounds()) {
      if (round.get() == lattice_) continue;
      run_.catch_up({round.get()});
      for (size_t r = 0; r < (round->is(Layout::points) ? 1 : round->rows()); ++r) {
        for (const double power : residuals(*round, r, run_.fit).powers)
          run_.whole_band_error.add(power);
      }
    }
    if (run_.whole_band_error.count() == 0) return;
    // The probes can understate rounding errors. Half of the tested error is the coefficients'.
    Modes& modes = run_.fit.modes();
    for (const size_t i : modes.live())
      modes[i].variance =
          std::max(modes[i].variance, run_.whole_band_error.power() / 2 / band_.size());
  }

  LatticeRun& run_;
  const Band& band_;
  Round* lattice_ = nullptr;
};

}  // namespace msfft::detail
