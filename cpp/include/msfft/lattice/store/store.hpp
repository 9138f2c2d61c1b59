// Every sample of a run, in the order of the requests. None is ever dropped.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "msfft/lattice/store/round.hpp"

namespace msfft::detail {

class Store {
 public:
  /// `is_array`: the values lie in an array, so a point that is read again tells nothing new.
  explicit Store(bool is_array) : is_array_(is_array) {}

  [[nodiscard]] bool is_array() const { return is_array_; }
  [[nodiscard]] const std::vector<std::unique_ptr<Round>>& rounds() const { return rounds_; }
  /// How many outliers have been replaced by a repeat of their point, and the sum of the changes.
  [[nodiscard]] size_t replaced() const { return replaced_; }
  [[nodiscard]] Complex replaced_sum() const { return replaced_sum_; }

  /// A sample takes 16 bytes, in the spectrum. Single points keep their values too, for the probes,
  /// and so does a window on a function, which folds several samples onto each cell.
  /// Others keep them on request.
  Round& add(RoundPlan plan, Answer answer, Complex centre, ThreadPool& pool,
             bool keep_values = false) {
    keep_values |= plan.layout == Layout::points || (plan.hash.windowed() && !is_array_);
    bytes_ +=
        plan.cost() * (keep_values ? 2 : 1) * sizeof(Complex) +
        as_real(plan.checks.size() * plan.base.size() * sizeof(Turn) * (plan.scattered ? 2 : 1));
    rounds_.push_back(
        std::make_unique<Round>(std::move(plan), std::move(answer), centre, keep_values, pool));
    return *rounds_.back();
  }

  [[nodiscard]] double bytes() const { return bytes_; }

  void replace(Round& round, std::vector<std::pair<size_t, Complex>> changes) {
    std::sort(changes.begin(), changes.end(),
              [](const auto& a, const auto& b) { return a.first < b.first; });
    round.amend(changes);
    replaced_ += changes.size();
    for (const auto& change : changes) replaced_sum_ += change.second;
  }

  [[nodiscard]] std::vector<Round*> all(Layout layout) const {
    std::vector<Round*> found;
    for (const auto& round : rounds_) {
      if (round->is(layout)) found.push_back(round.get());
    }
    return found;
  }

  [[nodiscard]] double samples_in(Layout layout) const {
    double count = 0;
    for (const Round* round : all(layout)) count += as_real(round->count());
    return count;
  }

  /// Over the whole grid.
  [[nodiscard]] double passes() const {
    double count = 0;
    for (const Round* round : all(Layout::whole)) count += as_real(round->rows());
    return count;
  }

  /// The largest spectrum but this one; null if there is none.
  [[nodiscard]] Round* other_spectrum(const Round* current) const {
    Round* best = nullptr;
    for (Round* spectrum : all(Layout::spectrum)) {
      if (spectrum != current && (best == nullptr || spectrum->bins() >= best->bins()))
        best = spectrum;
    }
    return best;
  }

 private:
  bool is_array_;
  std::vector<std::unique_ptr<Round>> rounds_;
  double bytes_ = 0;
  size_t replaced_ = 0;
  Complex replaced_sum_;
};

/// The requests for single points that lie anywhere. The first probe is one, and takes each point
/// twice. Other probes seek out where f may be odd, so they would overstate an error.
inline std::vector<Round*> random_point_rounds(const Store& store) {
  std::vector<Round*> found;
  for (Round* round : store.all(Layout::points)) {
    if (round->plan().scattered || round == store.rounds().front().get()) found.push_back(round);
  }
  return found;
}

inline double random_points(const Store& store) {
  double count = 0;
  for (const Round* round : random_point_rounds(store)) count += as_real(round->count());
  return count;
}

/// Up to `count` points at which f failed, from the spectra and rounds first, which lie anywhere.
inline std::vector<Point> failed_points(const Store& store, size_t count) {
  std::vector<Point> points;
  for (const bool single : {false, true}) {
    for (const auto& round : store.rounds()) {
      if (round->is(Layout::points) != single || round->failed().empty()) continue;
      const Design design = round->plan().design();
      for (size_t k = 0; k < round->failed().size() && points.size() < count; ++k)
        points.push_back(point_at(design, round->failed()[k]));
    }
  }
  return points;
}

}  // namespace msfft::detail
