// The modes, and the rounds of the store that they are fitted to. These rounds and the spectrum
// always hold f minus the modes; the others catch up when they are looked at.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "msfft/core/samples.hpp"
#include "msfft/core/standards.hpp"
#include "msfft/lattice/solve/modes.hpp"
#include "msfft/lattice/store/round.hpp"

namespace msfft::detail {

/// An amount to add to one mode's coefficient.
struct Change {
  size_t mode;
  Complex amount;
};

inline double total_power(const std::vector<Complex>& coefficients) {
  double sum = 0;
  for (const Complex coefficient : coefficients) sum += power_of(coefficient);
  return sum;
}

class Fit {
 public:
  Fit(const Band& band, ThreadPool& pool) : pool_(&pool), modes_(band) {}

  /// See signature_overlap, which the last refit took.
  double overlap = 0;
  /// The points behind the modes that came as a series.
  double series_samples = 0;
  /// How many times those samples a plain fit would need, to be as precise as the series.
  double series_gain = 1;

  Modes& modes() { return modes_; }
  [[nodiscard]] const Modes& modes() const { return modes_; }
  [[nodiscard]] ThreadPool& pool() const { return *pool_; }
  /// The rounds that the coefficients are fitted to.
  [[nodiscard]] const std::vector<Round*>& rounds() const { return rounds_; }
  /// A single row that the fit does not use, and that so shows what the fit lacks. May be null.
  [[nodiscard]] Round* spectrum() const { return spectrum_; }

  /// The samples in rounds(), and the nanoseconds it takes to subtract a mode from them.
  [[nodiscard]] double samples() const { return samples_; }
  [[nodiscard]] double work() const { return work_; }

  [[nodiscard]] double evidence() const { return std::max(samples_, series_samples); }
  [[nodiscard]] double series_worth() const { return series_samples * series_gain; }

  /// Subtracts from these rounds what they have missed.
  void catch_up(const std::vector<Round*>& rounds) const {
    std::vector<Round*> small;  // which threads take whole
    double work = 0;
    for (Round* round : rounds) {
      if (!round->subtracted) continue;
      if (round->divisible() || round->work() * as_real(modes_.size()) > longest_task) {
        subtract(missed_by(*round), {round});
        continue;
      }
      small.push_back(round);
      work = std::max(work, round->work() * as_real(modes_.size()));
    }
    pool_->for_each(small.size(), work + 1, [&](size_t begin, size_t end) {
      Phasors phasors;
      for (size_t k = begin; k < end; ++k) {
        const std::vector<Change> missed = missed_by(*small[k]);
        subtract_part(*small[k], missed.data(), missed.size(), 0, 1, phasors);
      }
    });
    const auto now = coefficients();
    for (Round* round : rounds) round->subtracted = round->subtracted ? now : nullptr;
  }

  /// Fits the coefficients to this round too, from now on.
  void use(Round& round) {
    if (round.rows() > 1) round.reserve(modes_.size());
    follow(round);
    samples_ += round.plan().cost();
    work_ += round.work();
    rounds_.push_back(&round);
  }

  void set_spectrum(Round* round) {
    if (spectrum_ != nullptr) spectrum_->subtracted = coefficients();
    if (round != nullptr) follow(*round);
    spectrum_ = round;
  }

  /// Changes coefficients, and every round with them.
  void apply(const std::vector<Change>& changes) {
    std::vector<Round*> all = rounds_;
    if (spectrum_ != nullptr) all.push_back(spectrum_);
    subtract(changes, all);
    for (const Change& change : changes) modes_[change.mode].coefficient += change.amount;
  }

  /// Puts a series, which rests on so many points, in place of all modes.
  void replace(const std::vector<FittedMode>& series, double points) {
    std::vector<Complex> wanted(modes_.size());
    for (size_t i = 0; i < modes_.size(); ++i) modes_[i].from_series = false;
    for (const FittedMode& mode : series) {
      const size_t i = modes_.insert(modes_.prepare(mode.frequency));
      wanted.resize(modes_.size());
      wanted[i] = mode.coefficient;
      modes_[i].variance = mode.variance;
      modes_[i].from_series = true;
    }
    std::vector<Change> changes;
    for (size_t i = 0; i < modes_.size(); ++i) {
      if (wanted[i] != modes_[i].coefficient)
        changes.push_back({i, wanted[i] - modes_[i].coefficient});
    }
    apply(changes);
    series_samples = points;
  }

  /// For a series that was fitted to wrong values. Its uncertain modes go, and the rounds decide
  /// the coefficients of the others.
  void distrust_series() {
    std::vector<Change> changes;
    for (size_t i = 0; i < modes_.size(); ++i) {
      const Complex coefficient = modes_[i].coefficient;
      if (std::exchange(modes_[i].from_series, false) &&
          power_of(coefficient) < square(standard::significance) * modes_[i].variance)
        changes.push_back({i, -coefficient});
    }
    apply(changes);
    series_samples = 0;
  }

  /// Changes the rounds alone. Each bin takes its changes in order, whichever thread owns it.
  void subtract(const std::vector<Change>& changes, const std::vector<Round*>& rounds) const {
    if (rounds.empty()) return;
    double work = 0;
    for (const Round* round : rounds) work = std::max(work, round->work());
    const auto batch = static_cast<size_t>(longest_task / work) + 1;
    // Threads take whole rounds if there are enough to go round, or else share each round's bins.
    const bool shared = rounds.size() < 4 * pool_->size() &&
                        std::any_of(rounds.begin(), rounds.end(), std::mem_fn(&Round::divisible));
    const size_t parts = shared ? pool_->size() : 1;
    for (size_t first = 0; first < changes.size(); first += batch) {
      const size_t count = std::min(batch, changes.size() - first);
      const double cost = work * as_real(count) / as_real(parts);
      pool_->for_each(rounds.size() * parts, cost, [&](size_t begin, size_t end) {
        Phasors phasors;
        for (size_t task = begin; task < end; ++task) {
          Round& round = *rounds[task / parts];
          if (task % parts > 0 && !round.divisible()) continue;
          subtract_part(round, &changes[first], count, task % parts, parts, phasors);
        }
      });
    }
  }

 private:
  static constexpr double longest_task = 2e7;  // nanoseconds, so that the pool polls in between

  [[nodiscard]] std::shared_ptr<const std::vector<Complex>> coefficients() const {
    auto all = std::make_shared<std::vector<Complex>>(modes_.size());
    for (size_t i = 0; i < modes_.size(); ++i) (*all)[i] = modes_[i].coefficient;
    return all;
  }

  void follow(Round& round) {
    subtract(missed_by(round), {&round});
    round.subtracted = nullptr;
  }

  [[nodiscard]] std::vector<Change> missed_by(const Round& round) const {
    const std::vector<Complex>& taken = *round.subtracted;
    std::vector<Change> missed;
    missed.reserve(modes_.size());
    for (size_t i = 0; i < modes_.size(); ++i) {
      const Complex amount = modes_[i].coefficient - (i < taken.size() ? taken[i] : Complex{});
      if (amount != Complex{}) missed.push_back({i, amount});
    }
    return missed;
  }

  void subtract_part(Round& round, const Change* changes, size_t count, size_t part, size_t parts,
                     Phasors& phasors) const {
    if (round.rows() == 1) {
      subtract_terms(round, changes, count, phasors);
      return;
    }
    for (size_t k = 0; k < count; ++k) {
      const Int* w = modes_.frequency(changes[k].mode);
      const Footprint footprint = round.hash().footprint(w);
      if (round.owner(footprint, parts) != part) continue;
      round.subtract(footprint, changes[k].amount, round.signature(changes[k].mode, w, phasors));
    }
  }

  /// With a single row, the modes take the place of the rows in the vector lanes.
  void subtract_terms(Round& round, const Change* changes, size_t count, Phasors& phasors) const {
    const Point shift = round.plan().shift(0);
    const size_t piece =
        lanes *
        (1 + 256 / shift.size());  // so that a frequency is still in the cache for its footprint
    for (; count > 0; changes += std::min(count, piece), count -= std::min(count, piece)) {
      const size_t n = std::min(count, piece);
      Turn* phases = phasors.phases(n);
      for (size_t k = 0; k < n; ++k)
        phases[k] = dot(modes_.frequency(changes[k].mode), shift.data(), shift.size());
      const Row turned = phasors.evaluate(0);
      for (size_t k = 0; k < n; ++k) {
        round.subtract_term(round.hash().footprint(modes_.frequency(changes[k].mode)),
                            changes[k].amount * turned[k], changes[k].mode == Modes::constant);
      }
    }
  }

  ThreadPool* pool_;
  Modes modes_;
  std::vector<Round*> rounds_;
  Round* spectrum_ = nullptr;
  double samples_ = 0;
  double work_ = 0;
};

}  // namespace msfft::detail
