// Whether failed runs fill a region. Runs that fail by chance only cost samples. In a region no
// sample can say what f is, and held-out points cannot show that, since they have all succeeded.
//
// By chance, the failed points are a fair sample of all points. Two tests look for the opposite: a
// region to one side shifts their mean, and a compact one makes them each other's neighbours. A
// small or thin region escapes both, so a run that draws its points also probes right beside them.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "msfft/regression/data/table.hpp"

namespace msfft::detail {

struct FailingRegion {
  double probability;  ///< Under the distribution of the points.
  size_t run;          ///< One that lies in it.
};

inline bool is_probe(const Samples& samples, const Domain& domain, size_t run) {
  return domain.has_inputs() && !samples.are_given() &&
         samples.weights[run] == tuning::probe_weight;
}

/// Points right beside the failed runs. Nothing if there are none, or if they were probed before.
MSFFT_COLD inline std::optional<Design> draw_probes(const Samples& samples, const Domain& domain,
                                                    Random& random) {
  const size_t dim = domain.band.dim();
  std::vector<size_t> failed;
  for (size_t i = 0; i < samples.count; ++i) {
    if (is_probe(samples, domain, i)) return std::nullopt;
    const Complex* values = samples.values + i * samples.outputs;
    if (!std::all_of(values, values + samples.outputs, is_finite)) failed.push_back(i);
  }
  if (failed.empty()) return std::nullopt;
  std::vector<double> points;
  bool moved = false;
  for (size_t k = 0; k < tuning::probes_of_failures * dim; ++k) {
    const double x = samples.points[failed[k / dim % failed.size()] * dim + k % dim];
    const std::optional<Marginal>& marginal = domain.marginals[k % dim];
    points.push_back(x);
    if (!marginal || marginal->is_discrete() || marginal->input().low == marginal->input().high)
      continue;
    const double share = marginal->probability(x);
    points.back() =
        marginal->quantiles({share + tuning::probe_reach * (to_unit(random.turn()) - share)})
            .front();
    moved = true;
  }
  if (!moved) return std::nullopt;
  Design design = Design::of_points(dim, std::move(points));
  design.weights.assign(design.count(), tuning::probe_weight);
  return design;
}

class Failures {
 public:
  Failures(const Samples& samples, size_t output, const Domain& domain)
      : domain_(domain), places_(domain.band.dim()) {
    const size_t dim = domain.band.dim();
    // A point has failed if none of its runs has a value.
    std::unordered_map<Turn, size_t> points;
    std::vector<size_t> runs;
    std::vector<Turn> point(dim);
    const auto works = [&](size_t run) { return is_finite(samples.value(run, output)); };
    for (size_t i = 0; i < samples.count; ++i) {
      if (is_probe(samples, domain, i)) {
        ++probes_;
        failed_probes_ += works(i) ? 0 : 1;
        continue;
      }
      std::transform(samples.points + i * dim, samples.points + (i + 1) * dim, point.begin(),
                     coordinate_of);
      const auto [known, added] =
          points.try_emplace(point_key(point.data(), dim, false), runs.size());
      if (added) runs.push_back(i);
      if (works(i)) runs[known->second] = i;
    }
    std::vector<size_t> good;
    std::vector<size_t> bad;
    double weight = 0;
    for (const size_t i : runs) {
      const double own = samples.are_given() ? 1 : samples.weights[i];
      weight += own;
      probability_ += works(i) ? 0 : own;
      (works(i) ? good : bad).push_back(i);
    }
    probability_ /= weight;
    rate_ = as_real(bad.size() + 1) / as_real(runs.size() + 2);
    runs_ = random_rows(std::move(bad), tuning::failures_to_judge);
    failed_ = runs_.size();
    for (const size_t i : random_rows(std::move(good), tuning::successes_to_judge))
      runs_.push_back(i);
    for (size_t j = 0; j < dim; ++j) {
      for (const size_t i : runs_) places_[j].push_back(place_of(samples.points[i * dim + j], j));
    }
  }

  [[nodiscard]] MSFFT_COLD std::optional<FailingRegion> region(ThreadPool& pool) const {
    if (failed_ == 0 || failed_ == runs_.size()) return std::nullopt;
    const FailingRegion found{probability_, runs_.front()};
    if (odds_of_probes() > standard::region_odds) return found;
    if (failed_ < 2) return std::nullopt;
    const size_t dim = places_.size();
    std::vector<double> shifts(dim);
    for (size_t j = 0; j < dim; ++j) shifts[j] = shift(j);
    std::vector<size_t> axes = first_rows(dim);
    std::stable_sort(axes.begin(), axes.end(),
                     [&](size_t a, size_t b) { return shifts[a] > shifts[b]; });

    // A region often depends on a few axes. Picking those raises the odds that it must show.
    std::vector<size_t> picked;
    double sum = 0;
    double choices = 0;  // the logarithm of the number of ways to pick so many
    for (const size_t j : axes) {
      choices += std::log(as_real(dim - picked.size()) / as_real(picked.size() + 1));
      picked.push_back(j);
      sum += shifts[j];
      if (picked.size() > tuning::axes_of_a_region && picked.size() < dim) continue;
      pool.poll();
      const double needed = standard::region_odds + choices;
      if (odds_of_shift(sum, picked.size()) > needed || odds_of_neighbours(picked) > needed)
        return found;
    }
    return std::nullopt;
  }

 private:
  /// From 0 to 1, and evenly spread.
  [[nodiscard]] double place_of(double x, size_t j) const {
    if (const std::optional<Marginal>& marginal = domain_.marginals[j])
      return marginal->input().low < marginal->input().high ? marginal->probability(x) : 0;
    const double turns =
        x / (domain_.band.grid() ? as_real(domain_.band.width(j)) : domain_.period[j]);
    return turns - std::floor(turns);
  }

  /// How far the failed points lie to one side of an axis, or to its middle or ends. By chance it
  /// is at most chi-squared with two degrees of freedom.
  [[nodiscard]] double shift(size_t j) const {
    const double share = as_real(failed_) / as_real(runs_.size());
    const bool periodic = !domain_.marginals[j];
    double sum = 0;
    for (const bool even : {false, true}) {
      std::vector<Complex> waves;
      for (const double u : places_[j]) {
        const double odd = periodic ? std::sin(2 * pi * u) : std::cos(pi * u);
        waves.emplace_back(even ? std::cos(2 * pi * u) : odd);
      }
      const Complex own = std::accumulate(waves.data(), waves.data() + failed_, Complex());
      // The variance of evenly spread places is a floor, or one rare level would decide the test.
      const double variance = std::max(variance_of(waves), 0.5) * as_real(failed_) * (1 - share);
      sum += power_of(own - as_real(failed_) * mean_of(waves)) / variance;
    }
    return sum;
  }

  /// Chernoff's bound on the log odds against chance, for the sum of so many axes' shifts.
  static double odds_of_shift(double sum, size_t axes) {
    const double ratio = std::max(1.0, sum / as_real(2 * axes));
    return as_real(axes) * (ratio - 1 - std::log(ratio));
  }

  /// The same bound for the probes, which by chance fail as often as other points do.
  [[nodiscard]] double odds_of_probes() const {
    if (failed_probes_ <= rate_ * probes_) return 0;
    const auto odds = [&](double count, double chance) {
      return count > 0 ? count * std::log(count / (chance * probes_)) : 0;
    };
    return odds(failed_probes_, rate_) + odds(probes_ - failed_probes_, 1 - rate_);
  }

  /// The nearest points to this one, on these axes. Ties are broken at random.
  [[nodiscard]] std::vector<size_t> nearest(size_t to, const std::vector<size_t>& axes,
                                            size_t count) const {
    std::vector<double> distances(runs_.size());
    for (size_t i = 0; i < distances.size(); ++i)
      distances[i] = 1e-12 * to_unit(scramble(scramble(runs_[i]) ^ scramble(runs_[to])));
    for (const size_t j : axes) {
      const bool periodic = !domain_.marginals[j];
      const double unlike = domain_.is_ordered(j) ? 0 : 0.5;  // the least gap between two labels
      for (size_t i = 0; i < distances.size(); ++i) {
        const double gap = std::abs(places_[j][i] - places_[j][to]);
        if (gap > 0)
          distances[i] += square(std::max(unlike, periodic ? std::min(gap, 1 - gap) : gap));
      }
    }
    distances[to] = infinity;
    std::vector<size_t> order = first_rows(distances.size());
    std::partial_sort(order.data(), order.data() + count, order.data() + order.size(),
                      [&](size_t a, size_t b) { return distances[a] < distances[b]; });
    order.resize(count);
    return order;
  }

  /// The same bound for the pairs of points that are among each other's nearest. By chance, the
  /// number in which both have failed scatters about as Poisson's does.
  [[nodiscard]] double odds_of_neighbours(const std::vector<size_t>& axes) const {
    const size_t count = std::min(tuning::neighbours_of_a_failure, failed_ - 1);
    std::vector<std::vector<size_t>> near(runs_.size());
    double links = 0;
    double pairs = 0;
    for (size_t a = 0; a < failed_; ++a) {
      if (near[a].empty()) near[a] = nearest(a, axes, count);
      for (const size_t b : near[a]) {
        if (near[b].empty()) near[b] = nearest(b, axes, count);
        if (std::find(near[b].begin(), near[b].end(), a) == near[b].end()) continue;
        ++links;
        pairs += b < a ? 1 : 0;
      }
    }
    const double expected = links / 2 * as_real(failed_ - 1) / as_real(runs_.size() - 1);
    return pairs > expected ? pairs * std::log(pairs / expected) - pairs + expected : 0;
  }

  const Domain& domain_;
  double probability_ = 0;  // of a failure
  double rate_ = 0;         // the share of the points that fail, by Laplace's rule
  double probes_ = 0;
  double failed_probes_ = 0;
  std::vector<size_t> runs_;  // one for each point that is judged, the failed ones first
  size_t failed_ = 0;
  std::vector<std::vector<double>> places_;  // by axis and point
};

}  // namespace msfft::detail
