// Weighted least squares over all kept rounds, one coefficient at a time.
#pragma once

#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/solve/fit.hpp"

namespace msfft::detail {

/// The power a sample of what the modes leave unexplained: its white part, and all of it.
struct Background {
  double white = 0;
  double total = 0;
  /// It is made of smaller modes, and the aim is the least error for a budget. Most frequencies
  /// that are tested then hold a mode, so an estimate need not be certain to be worth keeping.
  bool is_a_tail = false;

  /// The squared z-scores at which a neighbour is admitted, in all rounds and without the one that
  /// favours it most, and under which a mode is withdrawn. Noise passes 20 once in 5e8 tries.
  [[nodiscard]] double to_admit() const { return is_a_tail ? 6 : 20; }
  [[nodiscard]] double to_confirm() const { return is_a_tail ? 2 : 9; }
  [[nodiscard]] double to_keep() const { return is_a_tail ? 3 : 9; }
};

struct Estimate {
  Complex amount;  ///< What to add to the coefficient.
  double variance = 0;
  double support = 0;     ///< Squared z-score without the round that favours the mode most...
  double detectable = 0;  ///< ...and what that would be if the other rounds agreed with it.
};

/// Estimates one coefficient from all rounds, and remembers its signatures for the subtraction.
class Estimator {
 public:
  /// Each bin is weighted by its own misfit, so bins that still hold other modes count for little.
  /// `mode` is the index of w, if it has one.
  Estimate estimate(const Fit& fit, const Int* w, std::optional<size_t> mode,
                    Background background) {
    views_.resize(fit.rounds().size());
    double weight = 0;
    Complex sum;
    for (size_t r = 0; r < views_.size(); ++r) {
      Round& round = *fit.rounds()[r];
      View& view = views_[r];
      view.footprint = round.hash().footprint(w);
      const Row signature =
          mode ? round.signature(*mode, w, view.phasors) : round.signature(w, view.phasors);
      view.signature = signature;
      const Row bin = round.bin(view.footprint.bins[0]);
      const Complex seen = project(bin, signature);
      const auto rows = static_cast<double>(round.rows());
      double power = background.total * round.hash().noise_gain();
      if (round.rows() > 1) {
        const double floor = background.white * round.hash().noise_gain();
        power = misfit(bin, seen, signature) * rows / (rows - 1);
        if (power < floor * (1 + 3 / std::sqrt(rows))) power = floor;  // noise alone explains it
      }
      view.amount = seen / view.footprint.gains[0];
      view.weight = rows * square(view.footprint.gains[0]) / power;
      weight += view.weight;
      sum += view.weight * view.amount;
    }
    Estimate estimate{sum / weight, 1 / weight};
    add_support(estimate, mode ? fit.modes()[*mode].coefficient : Complex{});
    return estimate;
  }

  [[nodiscard]] const Footprint& footprint(size_t index) const { return views_[index].footprint; }

  /// Subtracts the mode that was last estimated from one round.
  void subtract(Round& round, size_t index, Complex amount) {
    round.subtract(views_[index].footprint, amount, views_[index].signature);
  }

 private:
  struct View {
    Footprint footprint;
    Phasors phasors;
    Row signature{};
    Complex amount;
    double weight = 0;
  };

  void add_support(Estimate& estimate, Complex current) const {
    const Complex total = current + estimate.amount;
    const auto favour = [&](const View& view) {
      const Complex seen = current + view.amount;
      return view.weight * (seen.real() * total.real() + seen.imag() * total.imag());
    };
    const auto best =
        std::max_element(views_.begin(), views_.end(),
                         [&](const View& a, const View& b) { return favour(a) < favour(b); });
    double weight = 0;
    Complex sum;
    for (const View& view : views_) {
      if (&view == &*best) continue;
      weight += view.weight;
      sum += view.weight * (current + view.amount);
    }
    if (weight == 0) return;
    estimate.support = power_of(sum / weight) * weight;
    estimate.detectable = power_of(current + best->amount) * weight;
  }

  std::vector<View> views_;
};

/// The share of what the rounds say of a mode that other modes could explain as well. It is the
/// ratio of modes to samples for random frequencies, and far more for frequencies that agree in
/// most entries, since those agree in most rows. Least squares then has 1 / (1 - overlap) times the
/// variance.
inline double signature_overlap(const Fit& fit, const std::vector<size_t>& live) {
  const size_t pairs = std::min<size_t>(6, live.size() / 2);
  std::array<Phasors, 2> phasors;
  double overlap = 0;
  for (Round* round : fit.rounds()) {
    const auto signature = [&](size_t k) {
      const size_t i = live[k * (live.size() - 1) / pairs];
      return round->signature(i, fit.modes().frequency(i), phasors[k % 2]);
    };
    double likeness = 1;
    if (round->rows() > 1 && pairs > 0) {
      likeness = 0;
      Row last = signature(0);
      for (size_t k = 1; k <= pairs; ++k) {
        const Row next = signature(k);
        likeness += power_of(project(std::exchange(last, next), next)) / static_cast<double>(pairs);
      }
    }
    overlap += square(round->plan().cost() / fit.samples()) * likeness * round->hash().noise_gain();
  }
  return std::min(0.9, overlap * static_cast<double>(live.size()));
}

/// One Gauss-Seidel sweep, which also withdraws modes that the rounds do not bear out. Modes with a
/// variance under `spared` stay as they are, and on request those that came with a series. Returns
/// the largest step, in standard errors.
inline double refit(Fit& fit, Background background, double spared, bool spare_series = false) {
  if (fit.rounds().empty()) return 0;
  // Long signatures are nearly orthogonal, so several modes can take their steps at once.
  constexpr size_t long_signature = 256;
  size_t batch = 16;
  for (const Round* round : fit.rounds()) batch = round->rows() < long_signature ? 1 : batch;
  Modes& modes = fit.modes();
  std::vector<size_t> live = modes.varying();
  const auto held = [&](size_t i) { return modes[i].from_series && spare_series; };
  live.erase(std::remove_if(live.begin(), live.end(), held), live.end());
  fit.overlap = signature_overlap(fit, live);
  live.insert(live.begin(), Modes::constant);  // first, so that the others allow for its step
  const auto precise = [&](size_t i) { return modes[i].variance < spared || held(i); };
  live.erase(std::remove_if(live.begin(), live.end(), precise), live.end());
  std::vector<Estimator> estimators(batch);
  std::vector<Estimate> estimates(batch);
  std::vector<Change> changes;
  changes.reserve(live.size());
  const size_t parts = batch == 1 ? 1 : fit.pool().size();
  size_t first = 0;
  size_t count = 0;
  const ThreadPool::Task estimate = [&](size_t begin, size_t end) {
    for (size_t k = begin; k < end; ++k) {
      const size_t i = live[first + k];
      estimates[k] = estimators[k].estimate(fit, modes.frequency(i), i, background);
    }
  };
  const ThreadPool::Task subtract = [&](size_t begin, size_t end) {
    for (size_t task = begin; task < end; ++task) {
      const size_t r = task / parts;
      for (size_t k = 0; k < count; ++k) {
        if (fit.rounds()[r]->owner(estimators[k].footprint(r), parts) != task % parts) continue;
        estimators[k].subtract(*fit.rounds()[r], r, estimates[k].amount);
      }
    }
  };
  const auto run = [&](const ThreadPool::Task& task, size_t items) {
    if (batch == 1) {
      task(0, items);
      return;
    }
    fit.pool().for_each(items, fit.work() * static_cast<double>(count) / static_cast<double>(items),
                        task);
  };
  double largest = 0;
  for (; first < live.size(); first += batch) {
    count = std::min(batch, live.size() - first);
    run(estimate, count);
    for (size_t k = 0; k < count; ++k) {
      Mode& mode = modes[live[first + k]];
      Estimate& step = estimates[k];
      const bool vanishes =
          power_of(mode.coefficient + step.amount) < background.to_keep() * step.variance;
      const bool ghost = step.detectable > 100 && step.support < 0.04 * step.detectable;
      const bool constant = live[first + k] == Modes::constant;
      if ((vanishes || ghost) && !constant) {
        step.amount = -mode.coefficient;
        ++mode.withdrawals;
      }
      if (!constant) largest = std::max(largest, power_of(step.amount) / step.variance);
      mode.coefficient += step.amount;
      mode.variance = step.variance;
      mode.support = step.support;
      mode.from_series = false;
      changes.push_back({live[first + k], step.amount});
    }
    run(subtract, fit.rounds().size() * parts);
    if (first % 64 == 0) fit.pool().poll();
  }
  if (fit.spectrum() != nullptr) fit.subtract(changes, {fit.spectrum()});
  return std::sqrt(largest);
}

}  // namespace msfft::detail
