// Keeps growth in step with a run: it hands it the store's samples and the modes that rounds have
// read, and hands the modes that it finds back to the fit.
#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/grow/expansion.hpp"
#include "msfft/schedule/recovery.hpp"

namespace msfft::detail {

/// Where a run's modes have come from: rounds, growth, or the lattice of the whole band.
enum class Source : std::uint8_t { rounds, growth, band };

class Regrowth {
 public:
  explicit Regrowth(Recovery& run) : run_(run), data_(run.band.dim()) {}

  Source source = Source::rounds;
  bool reseed = false;  ///< The run's modes have come from elsewhere since the last fit.

  [[nodiscard]] bool adopted() const { return source == Source::growth; }
  [[nodiscard]] bool solved() const { return source == Source::band; }

  /// The distinct points of the last fit.
  [[nodiscard]] double points() const { return as_real(data_.size()); }
  /// The nanoseconds of all fits so far.
  [[nodiscard]] double work() const { return work_; }
  /// Its own estimate of the squared error at a fresh point, and of that for the modes in the band.
  [[nodiscard]] double error() const { return growth_->error() * unit(); }
  [[nodiscard]] double error_in_band() const { return error() + growth_->outside_power() * unit(); }
  [[nodiscard]] bool exact() const {
    return growth_ && growth_->has_grown() && growth_->is_exact();
  }
  [[nodiscard]] bool has_doubts() const { return growth_ && growth_->has_doubts(); }
  /// The log of the odds that it explains more than the mean does.
  [[nodiscard]] double evidence() const {
    if (growth_->system().words().size() == 1) return 0;
    return points() / 2 * std::log(variance_of(data_.values) / error());
  }
  [[nodiscard]] bool has_seen(const Round* round) const {
    return std::find(seen_.begin(), seen_.end(), round) != seen_.end();
  }

  /// Fits all samples but those of `spared`. Returns whether there were any.
  bool grow(const Effort& effort, const Round* spared) {
    if (std::exchange(replaced_, run_.store.replaced()) != replaced_) forget();
    for (const auto& round : run_.store.rounds()) {
      if (round.get() != spared && !has_seen(round.get())) gather(*round);
    }
    if (data_.size() == 0) return false;
    const Units units = units_of(data_);
    if (!growth_ || units.outputs != growth_->system().units().outputs ||
        std::abs(std::log(square(units.scale) / unit())) > 2) {
      growth_.reset();
      basis_ = std::make_unique<Basis>(run_.band, tuning::spill, run_.options.max_order,
                                       units.outputs == 1);
      growth_ = std::make_unique<Growth>(*basis_, data_, units, run_.team);
    }
    std::vector<size_t> rows(data_.size() - growth_->system().rows().count);
    std::iota(rows.begin(), rows.end(), growth_->system().rows().count);
    growth_->add_rows(rows);
    growth_->grow(effort, seeds(!growth_->has_grown() || std::exchange(reseed, false)));
    work_ += growth_->work();
    return true;
  }

  /// Of about so many random points, those at which the fit is highest and lowest. Fewer modes than
  /// f has can fit all samples of a grid, by taking wild values in a cell that has none.
  std::vector<Point> extremes(size_t count) {
    constexpr double affordable = 2e9;  // products of a coordinate and a frequency
    const std::vector<GrownMode> modes = modes_of(*growth_, *basis_);
    const auto most = static_cast<size_t>(affordable / as_real((modes.size() + 100) * data_.dim));
    Dataset tried(data_.dim);
    for (size_t k = 0; k <= std::min(count, most); ++k)
      tried.add(run_.band.random_point(run_.random).data(), 0);
    const std::vector<Complex> sums =
        errors_at(modes, *basis_, tried, first_rows(tried.size()), run_.team);
    // Rounding errors must not decide between equal values.
    const auto rank = [&](Complex sum) {
      return std::rint(1024 * (sum.real() + sum.imag()) / std::sqrt(unit()));
    };
    const auto [low, high] = std::minmax_element(
        sums.begin(), sums.end(), [&](Complex a, Complex b) { return rank(a) < rank(b); });
    std::vector<Point> points;
    for (const auto extreme : {low, high}) {
      const Turn* point = &tried.points[static_cast<size_t>(extreme - sums.begin()) * data_.dim];
      points.emplace_back(point, point + data_.dim);
    }
    return points;
  }

  /// By how many deviations the last fit predicts a census or single points, which it has not seen,
  /// better than the run's modes do.
  [[nodiscard]] double lead_at(Round& round) const {
    run_.fit.catch_up({&round});
    const std::vector<Complex> left = residuals(round, 0, run_.fit).values;
    const Design design = round.plan().design();
    Dataset fresh(data_.dim);
    std::vector<Complex> leads;
    for (size_t i = 0; i < round.values().size(); ++i) {
      if (!round.has_failed(i) &&
          fresh.add(point_at(design, i).data(), round.values()[i]) == leads.size())
        leads.emplace_back(power_of(left[i]) / unit());
    }
    const std::vector<Complex> errors =
        errors_at(modes_of(*growth_, *basis_), *basis_, fresh, first_rows(fresh.size()), run_.team);
    // The modes outside the band are left out of one sum and not of the other.
    for (size_t i = 0; i < errors.size(); ++i)
      leads[i] -= power_of(errors[i]) / unit() - growth_->outside_power();
    return deviations_from_zero(leads);
  }

  /// The next fit starts from nothing but the run's modes.
  void discard() { growth_.reset(); }

  /// Takes the modes that only growth has found out of the run's fit.
  void retract() {
    Modes& modes = run_.fit.modes();
    read_.resize(modes.size());
    std::vector<Change> changes;
    for (const size_t i : modes.live()) {
      if (std::exchange(modes[i].grown, false) && !read_[i] && i != Modes::constant)
        changes.push_back({i, -modes[i].coefficient});
    }
    run_.fit.apply(changes);
    run_.fit.grown_samples = 0;
    run_.fit.held_out = nullptr;
    run_.validation = {};
    discard();
  }

  /// Drops all modes but the mean, and returns its errors, each point left out in turn.
  Validation keep_mean() {
    std::vector<bool> keep(growth_->system().words().size());
    keep[0] = true;
    growth_->restrict_to(keep);
    const Complex mean = mean_of(data_.values);
    Validation validation;
    for (size_t i = 0; points() > 1 && i < data_.size(); ++i)
      validation.add(power_of(data_.values[i] - mean) * square(points() / (points() - 1)));
    return validation;
  }

  /// Makes the last fit the run's. Its errors have been seen to be `optimism` times its estimate.
  void adopt(double optimism) {
    Modes& modes = run_.fit.modes();
    std::vector<Complex> wanted;
    for (size_t i = 0; i < modes.size(); ++i) modes[i].grown = false;
    for (GrownMode& found : modes_of(*growth_, *basis_)) {
      const size_t i = modes.insert(modes.prepare(std::move(found.frequency)));
      wanted.resize(modes.size());
      wanted[i] = found.coefficient;
      modes[i].variance = found.variance * optimism;
      modes[i].grown = true;
    }
    std::vector<Change> changes;
    for (size_t i = 0; i < modes.size(); ++i) {
      if (wanted[i] != modes[i].coefficient)
        changes.push_back({i, wanted[i] - modes[i].coefficient});
    }
    if (has_seen(run_.fit.census())) run_.drop_census();
    run_.fit.apply(changes);
    run_.fit.grown_samples = points();
    run_.fit.held_out = has_seen(run_.fit.held_out) ? nullptr : run_.fit.held_out;
  }

  /// Tests up to so many of the points that lie anywhere, each on a new fit to the others. The
  /// errors are those of the modes in the band.
  Validation cross_validate(const Effort& effort, double count, size_t most_folds) {
    const Folds folds(fair_, data_.size());
    Validation validation;
    for (size_t fold = 0; fold < std::min(most_folds, folds.needed(count)); ++fold) {
      Growth other(*basis_, data_, growth_->system().units(), run_.team);
      other.add_rows(folds.fitted(fold));
      other.grow(effort, seeds(false));
      for (const Complex error :
           errors_at(modes_of(other, *basis_), *basis_, data_, folds.tested(fold), run_.team))
        validation.add(power_of(error));
    }
    return validation;
  }

 private:
  [[nodiscard]] double unit() const { return square(growth_->system().units().scale); }

  void forget() {
    growth_.reset();
    data_ = Dataset(run_.band.dim());
    seen_.clear();
    fair_.clear();
  }

  /// The modes that rounds have read, and those of the others that are clear if growth starts
  /// `anew`.
  std::vector<Word> seeds(bool anew) {
    const Modes& modes = run_.fit.modes();
    read_.resize(modes.size());
    std::vector<Word> words;
    for (const size_t i : modes.varying()) {
      read_[i] = read_[i] || !modes[i].grown;
      const bool clear =
          power_of(modes[i].coefficient) >= square(standard::significance) * modes[i].variance;
      if (read_[i] || (anew && clear)) words.push_back(basis_->word_of(modes.frequency(i)));
    }
    return words;
  }

  /// The points of a segment are all but one point.
  void gather(const Round& round) {
    seen_.push_back(&round);
    const Design design = round.plan().design();
    const bool segments = round.is(Layout::points) && segments_fit(round.plan().checks, run_.band);
    for (size_t i = 0; i < round.values().size(); i += segments ? segment_length : 1) {
      if (round.has_failed(i)) continue;
      const size_t known = data_.size();
      const size_t index = data_.add(point_at(design, i).data(), round.values()[i]);
      if (index == known &&
          (round.is(Layout::census) || round.plan().scattered || as_real(known) < standard::pairs))
        fair_.push_back(index);
      if (i % 256 == 0) run_.team.poll();
    }
  }

  Recovery& run_;
  Dataset data_;
  std::unique_ptr<Basis> basis_;
  std::unique_ptr<Growth> growth_;
  std::vector<const Round*> seen_;
  std::vector<size_t> fair_;  // the points that lie anywhere
  std::vector<bool> read_;    // by mode: it came from a round
  double work_ = 0;
  size_t replaced_ = 0;  // the store's outliers when the points were gathered
};

}  // namespace msfft::detail
