// A lattice run's samples and modes as plain values, for a method that knows nothing of rounds.
#pragma once

#include <utility>
#include <vector>

#include "msfft/core/samples.hpp"
#include "msfft/lattice/run.hpp"

namespace msfft::detail {

/// All samples, with any outliers replaced. The run must have kept their values.
inline SampleLog samples_of(LatticeRun& run) {
  const size_t dim = run.band.dim();
  std::vector<double> period = run.options.period;
  period.resize(dim, 1);
  SampleLog log;
  std::vector<double> point(dim);
  std::vector<Int> cell(dim);
  for (const auto& round : run.store.rounds()) {
    const Design design = round->plan().design();
    const bool points = round->is(Layout::points);
    const bool segments = points && segments_fit(round->plan().checks, run.band);
    // The first probe is of random points too, each taken twice.
    const bool scattered = round->plan().scattered || (points && log.size() == 0);
    for (size_t i = 0; i < round->values().size(); ++i) {
      // A segment is so short that its inner points would only give one place undue weight.
      if (segments && (i + 1) % segment_length > 1) continue;
      if (i % 256 == 0) run.pool.poll();
      if (run.band.grid()) {
        design.grid_points(i, i + 1, cell.data());
        std::transform(cell.begin(), cell.end(), point.begin(), as_real<Int>);
      } else {
        design.points(i, i + 1, period.data(), point.data());
      }
      log.points.insert(log.points.end(), point.begin(), point.end());
      log.values.push_back(round->has_failed(i) ? std::nan("") : round->values()[i]);
      log.weights.push_back(1);
      log.scattered.push_back(scattered ? 1 : 0);
    }
  }
  return log;
}

/// The frequencies that have been read from rounds, and still stand.
inline Frequencies frequencies_read(const LatticeRun& run) {
  const Modes& modes = run.fit.modes();
  Frequencies frequencies;
  for (const size_t i : modes.varying()) {
    if (modes[i].read)
      frequencies.emplace_back(modes.frequency(i), modes.frequency(i) + run.band.dim());
  }
  return frequencies;
}

/// The request for scattered points, which a design holds as coordinates.
inline RoundPlan plan_of_points(const Design& design, const LatticeRun& run) {
  const Band& band = run.band;
  const std::vector<double>& period = run.options.period;
  std::vector<Point> points(design.count(), Point(band.dim()));
  for (size_t i = 0; i < design.coordinates.size(); ++i) {
    const size_t j = i % band.dim();
    const double x = design.coordinates[i];
    points[i / band.dim()][j] = band.grid() ? fraction(static_cast<Int>(x), band.width(j))
                                            : to_turn(period.empty() ? x : x / period[j]);
  }
  RoundPlan plan = RoundPlan::of_points(band, std::move(points));
  plan.scattered = true;
  return plan;
}

}  // namespace msfft::detail
