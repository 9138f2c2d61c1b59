// Single points that put one question to f each, and how to tell them again among stored points.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "msfft/lattice/store/round.hpp"

namespace msfft::detail {

inline constexpr size_t segment_count = 3;
inline constexpr size_t segment_length = 22;
inline constexpr size_t walk_length = 8;
/// Of a point that disagrees. Fewer could all be outliers by chance.
inline constexpr size_t repeat_count = 3;

/// A step off a grid that turns a typical mode of the band by about this many radians.
inline double step_limit(const Band& band, size_t axis, double radians) {
  return radians / pi / as_real(band.width(axis)) / std::sqrt(as_real(band.dim()));
}
inline constexpr double segment_radians = 0.02;
inline constexpr double near_radians = 0.3;

inline bool across_boundary(const Point& start, const Point& end) {
  const auto same_place = [](Turn a, Turn b) { return a == b || (a == double_step && a + b == 0); };
  return std::equal(start.begin(), start.end(), end.begin(), same_place) && start != end;
}

/// On a grid, whether they differ on one axis alone, by one.
inline bool is_near(const Point& a, const Point& b, const Band& band) {
  size_t moved = 0;
  for (size_t j = 0; j < a.size(); ++j) {
    const double limit =
        band.grid() ? 1.5 / as_real(band.width(j)) : step_limit(band, j, near_radians) + 0x1p-51;
    moved += a[j] != b[j] ? 1 : 0;
    if (std::abs(to_signed(a[j] - b[j])) > limit || (band.grid() && moved > 1)) return false;
  }
  return moved > 0 && !across_boundary(a, b);
}

/// Whether most points have nothing to do with the one before.
inline bool are_scattered(const std::vector<Point>& points, const Band& band) {
  size_t related = 0;
  for (size_t k = 1; k < points.size(); ++k) {
    const Point& last = points[k - 1];
    related +=
        last == points[k] || is_near(last, points[k], band) || across_boundary(last, points[k]) ? 1
                                                                                                : 0;
  }
  return 4 * related < points.size();
}

/// Nothing unless the points are segments; else whether those are fine enough for this band.
inline std::optional<bool> segments_fit(const std::vector<Point>& points, const Band& band) {
  if (band.grid() || points.size() != segment_count * segment_length) return std::nullopt;
  bool fine = true;
  for (size_t j = 0; j < band.dim(); ++j) {
    const double step = to_signed(points[1][j] - points[0][j]);
    const double span = to_signed(points[segment_length - 1][j] - points[0][j]);
    if (std::abs(span - step * (segment_length - 1)) > 0x1p-47) return std::nullopt;
    fine = fine && std::abs(step) <= step_limit(band, j, segment_radians) + 0x1p-51;
  }
  return fine;
}

struct Probe {
  enum Kind : std::uint8_t {
    pairs,           ///< Random points twice each, which show noise.
    segments,        ///< Which show rounding.
    boundary,        ///< Pairs across the ends of the period.
    boundary_signs,  ///< The same, with one point of each pair repeated.
    repeats,         ///< Of `around`.
    vicinity,        ///< Each of `around`, and a point near it.
    walks,           ///< Runs of neighbouring points.
    scattered,       ///< Random points.
  };

  Kind kind;
  double groups = 0;
  std::optional<size_t> axis = std::nullopt;  ///< That every group at the boundary crosses.
  // NOLINTNEXTLINE(readability-redundant-member-init): lets an initialiser leave it out
  std::vector<Point> around = {};
};

class Prober {
 public:
  Prober(const Band& band, Random& random) : band_(&band), random_(&random) {}

  MSFFT_COLD std::vector<Point> points(Probe probe) {
    const auto groups = static_cast<size_t>(probe.groups);
    probe.around.resize(std::min(probe.around.size(), groups));
    switch (probe.kind) {
      case Probe::pairs: return pairs(groups);
      case Probe::segments: return segments();
      case Probe::boundary: return boundary(groups, 1, probe.axis);
      case Probe::boundary_signs: return boundary(groups, 2, probe.axis);
      case Probe::repeats: return repeats(probe.around);
      case Probe::vicinity: return walks(probe.around, 2);
      case Probe::walks: return walks(scattered(groups), walk_length);
      case Probe::scattered: break;
    }
    return scattered(groups);
  }

 private:
  static constexpr size_t chain_length = 24;
  static constexpr size_t boundary_run = 8;  // groups in a row that cross the same axes

  std::vector<Point> scattered(size_t count) {
    std::vector<Point> points(count);
    for (Point& point : points) point = band_->random_point(*random_);
    return points;
  }

  /// Points in equal steps from a random one. Any two are independent, and the modes are evaluated
  /// at all for the price of two.
  MSFFT_COLD std::vector<Point> chain(size_t count, const Point& step) {
    std::vector<Point> points(count, band_->random_point(*random_));
    for (size_t k = 1; k < count; ++k)
      std::transform(step.begin(), step.end(), points[k - 1].begin(), points[k].begin(),
                     std::plus<>());
    return points;
  }

  /// A chain on a grid may soon return to its start.
  MSFFT_COLD std::vector<Point> pairs(size_t count) {
    std::vector<Point> points;
    points.reserve(2 * count);
    while (const size_t left = count - points.size() / 2) {
      const auto some = band_->grid()
                            ? scattered(left)
                            : chain(std::min(left, chain_length), band_->random_point(*random_));
      for (const Point& point : some) points.insert(points.end(), 2, point);
    }
    return points;
  }

  MSFFT_COLD static std::vector<Point> repeats(const std::vector<Point>& doubted) {
    std::vector<Point> points;
    for (const Point& point : doubted) points.insert(points.end(), repeat_count, point);
    return points;
  }

  /// Along a segment on which no mode turns by more than a radian or so, f is a polynomial to
  /// machine precision.
  MSFFT_COLD std::vector<Point> segments() {
    std::vector<Point> points;
    while (points.size() < segment_count * segment_length) {
      for (Point& point : chain(segment_length, small_step(segment_radians)))
        points.push_back(std::move(point));
    }
    return points;
  }

  /// Groups on the ends of `axis` and of a random half of the others, then of the other half. Each
  /// has `copies` of the point just after the start, then the one just before the end.
  MSFFT_COLD std::vector<Point> boundary(size_t groups, size_t copies, std::optional<size_t> axis) {
    std::vector<Point> points;
    std::vector<bool> crossed(band_->dim());
    for (size_t run = 0; run * boundary_run < groups; ++run) {
      for (auto&& crosses : crossed) crosses = run % 2 == 0 ? random_->coin() : !crosses;
      const bool none = std::find(crossed.begin(), crossed.end(), true) == crossed.end();
      if (axis || none) crossed[axis.value_or(run % crossed.size())] = true;
      for (Point& start : chain(boundary_run, band_->random_point(*random_))) {
        Point end = start;
        for (size_t j = 0; j < start.size(); ++j) {
          start[j] = crossed[j] ? double_step : start[j];
          end[j] = crossed[j] ? Turn{0} - double_step : end[j];
        }
        points.insert(points.end(), copies, start);
        points.push_back(std::move(end));
      }
    }
    return points;
  }

  /// From each start, `length` points that are each near the one before.
  MSFFT_COLD std::vector<Point> walks(const std::vector<Point>& starts, size_t length) {
    std::vector<Point> points;
    points.reserve(starts.size() * length);
    for (const Point& start : starts) {
      points.push_back(start);
      const size_t first_axis = random_->index(start.size());
      for (size_t t = 1, axis = first_axis; t < length; ++t)
        points.push_back(neighbour(points.back(), axis));
    }
    return points;
  }

  Point small_step(double radians) {
    Point step(band_->dim());
    for (size_t j = 0; j < step.size(); ++j) {
      const double share = 2 * to_signed(random_->turn()) * step_limit(*band_, j, radians);
      step[j] = representable(static_cast<Turn>(std::llround(0x1p64 * share)));
    }
    return step;
  }

  /// On a grid the axes take turns, so that a walk does not turn back.
  Point neighbour(Point point, size_t& axis) {
    if (!band_->grid()) {
      const Point step = small_step(near_radians);
      for (size_t j = 0; j < point.size(); ++j) point[j] += step[j];
      return point;
    }
    for (size_t tried = 0; tried < point.size(); ++tried) {
      axis = (axis + 1) % point.size();
      if (band_->width(axis) > 1) break;
    }
    const Int n = band_->width(axis);
    point[axis] = fraction((nearest_step(point[axis], n) + 1) % n, n);
    return point;
  }

  const Band* band_;
  Random* random_;
};

}  // namespace msfft::detail
