// The orthonormal polynomials that an input can have: in the variable itself, which suits sums and
// products of inputs; in its logarithm, which suits powers and skewed inputs; and in a bounded
// variable, which suits functions that level off and tails too heavy for moments.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <set>
#include <tuple>
#include <utility>
#include <vector>

#include "msfft/core/polynomials.hpp"
#include "msfft/core/samples.hpp"
#include "msfft/core/statistics.hpp"
#include "msfft/regression/basis/modes.hpp"
#include "msfft/regression/data/domain.hpp"

namespace msfft::detail {

inline Axis legendre_axis(double low, double high, size_t top) {
  Axis axis{Family::legendre, low, high, low / 2 + high / 2, high / 2 - low / 2};
  for (size_t k = 1; k <= top; ++k)
    axis.recurrence.push_back({0, as_real(k) / std::sqrt(4 * square(as_real(k)) - 1)});
  return axis;
}

/// Stieltjes' procedure, for weights on the nodes t. It ends at the first polynomial that has most
/// of its power on the `outer` nodes, or whose mean rounding errors have raised over `drift`.
inline std::vector<Axis::Step> recurrence_of(const std::vector<double>& t,
                                             std::vector<double> weights,
                                             const std::vector<bool>& outer, size_t top,
                                             double drift = infinity) {
  std::vector<Axis::Step> steps;
  std::vector<double> values = std::move(weights);  // times the roots of the weights
  for (double& value : values) value = std::sqrt(value);
  const std::vector<double> roots = values;
  std::vector<double> lower(t.size());
  for (double back = 0; steps.size() < top; values.swap(lower)) {
    double mean = 0;
    for (size_t i = 0; i < t.size(); ++i) mean += t[i] * square(values[i]);
    double power = 0;
    double outside = 0;
    for (size_t i = 0; i < t.size(); ++i) {
      lower[i] = (t[i] - mean) * values[i] - back * lower[i];
      power += square(lower[i]);
      outside += outer[i] ? square(lower[i]) : 0;
    }
    if (!(outside < power / 2) || !std::isnormal(power)) break;
    back = std::sqrt(power);
    for (double& value : lower) value /= back;
    if (std::abs(std::inner_product(lower.begin(), lower.end(), roots.begin(), 0.0)) > drift) break;
    steps.push_back({mean, back});
  }
  return steps;
}

/// Where the table is extrapolated, the moments are infinite or beyond the reach of any sample.
inline Axis with_recurrence(Axis axis, const Marginal& marginal, size_t top) {
  std::vector<double> t;
  std::vector<double> weights;
  std::vector<bool> extrapolated;
  for (size_t i = 0; i < marginal.nodes().size(); ++i) {
    t.push_back(variable_of(axis, marginal.nodes()[i]).first);
    weights.push_back(marginal.weight(i));
    extrapolated.push_back(std::abs(marginal.score(i)) > Marginal::reach);
  }
  axis.recurrence = recurrence_of(t, weights, extrapolated, top);
  return axis;
}

/// Helmert's contrasts, with weights: factor k sets level k against the mean of those before it.
/// Where either has no weight, the factor is as good as zero.
inline Axis levels_axis(const std::vector<double>& shares) {
  Axis axis{Family::levels, -0.5, as_real(shares.size()) - 0.5};
  double before = shares.front();
  for (size_t k = 1; k < shares.size(); before += shares[k++]) {
    const double both = before + shares[k];
    Axis::Step& step = axis.recurrence.emplace_back(Axis::Step{0, 1e-30});
    if (before > 0 && shares[k] > 0)
      step = {-std::sqrt(shares[k] / before / both), std::sqrt(before / shares[k] / both)};
  }
  return axis;
}

/// For levels that are numbers: polynomials in the value, and in its logarithm if the levels crowd
/// at their lower end. Where those cannot reach every function of the levels, contrasts do.
inline std::vector<Axis> families_of_levels(const Marginal& marginal, Int bandwidth, size_t top) {
  constexpr double drift = 1e-11;
  const std::vector<double>& values = marginal.values();
  const double low = values.front();
  const double high = values.back();
  const double slack = std::max(rounding_slack(std::max(-low, high)), 1e-300);
  Axis axis{Family::polynomial, low - slack, high + slack};
  if (values.size() == 1) return {axis};
  std::vector<Axis> families;
  const auto offer = [&] {
    std::vector<double> t;
    t.reserve(values.size());
    for (const double value : values) t.push_back(variable_of(axis, value).first);
    axis.recurrence = recurrence_of(t, marginal.shares(), std::vector<bool>(t.size()),
                                    std::min(top, values.size() - 1), drift);
    families.push_back(axis);
  };
  std::tie(axis.origin, axis.scale) = std::pair(marginal.value_at(0.5), high / 2 - low / 2);
  offer();
  if (values.size() > 3 &&
      (low > 0 ? high > 1.5 * low : values[values.size() / 2] - low < 0.2 * (high - low))) {
    axis.family = Family::log;
    std::tie(axis.origin, axis.scale) = low > 0
                                            ? std::pair(0.0, 1e-12 * low)
                                            : std::pair(low, values[1 + values.size() / 10] - low);
    axis.centre = variable_of(axis, marginal.value_at(0.5)).first;
    axis.spread = (variable_of(axis, high).first - variable_of(axis, low).first) / 2;
    offer();
  }
  if (families.front().recurrence.size() + 1 < values.size() &&
      static_cast<Int>(values.size()) <= bandwidth) {
    Axis& contrasts = families.emplace_back(levels_axis(marginal.shares()));
    std::tie(contrasts.low, contrasts.high, contrasts.values) = std::tie(low, high, values);
  }
  return families;
}

/// For a column of numbers: Legendre's polynomials on its range, and if it crowds at its lower end,
/// the same in a logarithm. See empirical.hpp.
inline std::vector<Axis> families_of_column(const Marginal& marginal, size_t top) {
  const double low = marginal.input().low;
  const double high = marginal.input().high;
  if (low == high) return {Axis{Family::polynomial}};
  std::vector<Axis> families{legendre_axis(low, high, top)};
  const double floor = marginal.shares().front();
  const auto above = [&](double share) {
    return marginal.value_at(floor + share * (1 - floor)) - low;
  };
  if (marginal.values().size() < 5 || above(0.5) > 0.2 * (high - low)) return families;
  Axis axis = families.front();
  axis.family = Family::log;
  axis.scale = std::max(above(0.1), 1e-9 * (high - low));
  axis.origin = low - axis.scale;
  const double first = variable_of(axis, low).first;
  const double last = variable_of(axis, high).first;
  std::tie(axis.centre, axis.spread) = std::pair((first + last) / 2, (last - first) / 2);
  families.push_back(axis);
  return families;
}

/// For each degree, the share of its power that lies outside an interval.
inline std::vector<double> shares_outside(const Axis& axis, const Marginal& marginal,
                                          std::array<double, 2> ends) {
  const std::vector<double>& x = marginal.nodes();
  Polynomials polynomials;
  polynomials.start(axis, x.size(), [&](size_t i) { return x[i]; });
  std::vector<double> shares(axis.recurrence.size() + 1);
  for (size_t k = 1; k < shares.size(); ++k) {
    const std::vector<double>& values = polynomials.values(static_cast<Int>(k));
    for (size_t i = 0; i < x.size(); ++i) {
      if (x[i] < ends[0] || x[i] > ends[1]) shares[k] += marginal.weight(i) * square(values[i]);
    }
  }
  return shares;
}

inline bool is_uniform(const Marginal& marginal) {
  const Input& input = marginal.input();
  for (size_t i = 0; i < marginal.nodes().size(); ++i) {
    const double share = (marginal.nodes()[i] - input.low) / (input.high - input.low);
    if (!(std::abs(share - normal_cdf(marginal.score(i))) < 1e-8)) return false;
  }
  return true;
}

/// Of degrees under `bandwidth`. The likeliest comes first.
inline std::vector<Axis> families_of(const Marginal& marginal, Int bandwidth) {
  constexpr Int most_in_a_range = 1024;
  constexpr Int most_from_a_table = 64;
  const double low = marginal.input().low;
  const double high = marginal.input().high;
  const auto degrees = [&](Int most) { return static_cast<size_t>(std::min(bandwidth - 1, most)); };
  if (!marginal.input().ordered) return {levels_axis(marginal.shares())};
  if (marginal.has_levels())
    return families_of_levels(marginal, bandwidth, degrees(most_from_a_table));
  if (marginal.is_column()) return families_of_column(marginal, degrees(most_from_a_table));
  if (marginal.is_range()) return {legendre_axis(low, high, degrees(most_in_a_range))};
  const size_t top = degrees(most_from_a_table);
  const double median = marginal.at(0);
  const double width = marginal.width();
  std::vector<Axis> families{
      is_uniform(marginal)
          ? legendre_axis(low, high, degrees(most_in_a_range))
          : with_recurrence({Family::polynomial, low, high, median, width}, marginal, top)};
  const bool heavy = families.front().recurrence.size() < std::min<size_t>(top, 6);

  // Well away from its origin, the inverse hyperbolic sine is the logarithm.
  const double end = std::isfinite(low) && (low >= 0 || !std::isfinite(high)) ? std::min(low, 0.0)
                                                                              : std::max(high, 0.0);
  const double ratio = std::abs((marginal.at(2) - end) / (marginal.at(-2) - end));
  const bool one_sided = std::isfinite(end) && (end <= 0 || !std::isfinite(low)) && median != end &&
                         std::max(ratio, 1 / ratio) > 1.5;
  Axis base = families.front();
  if (one_sided || heavy) {
    base = {Family::log, low, high, one_sided ? end : median,
            one_sided ? 1e-12 * std::abs(median - end) : (marginal.at(1) - marginal.at(-1)) / 2};
    if (!(base.scale > 0)) base.scale = width;
    const auto t = [&](double score) { return variable_of(base, marginal.at(score)).first; };
    std::tie(base.centre, base.spread) = std::pair(t(0), (t(2) - t(-2)) / 4);
    families.insert(heavy ? families.begin() : families.end(),
                    with_recurrence(base, marginal, top));
  }
  if (marginal.has_tails()) {
    base = {is_logarithmic(base) ? Family::log_arctan : Family::arctan,
            low,
            high,
            base.origin,
            base.scale,
            base.centre,
            (heavy ? 1 : 3) * base.spread};
    families.push_back(with_recurrence(base, marginal, top));
  }
  const auto constant = [&](const Axis& axis) { return axis.recurrence.empty(); };
  if (!std::all_of(families.begin(), families.end(), constant))
    families.erase(std::remove_if(families.begin(), families.end(), constant), families.end());
  return families;
}

struct AxisOffer {
  Axis axis;
  /// For each degree, the share of its power that lies in tails beyond all points; or nothing.
  std::vector<double> unseen;
  bool capped = false;  ///< The points have too few distinct values for more degrees.
};
/// For each axis, the families that it can have. Empty without inputs.
using Families = std::vector<std::vector<AxisOffer>>;

/// Without the degrees that given points have too few distinct values to determine, and those that
/// are huge at one of the points, whose products could overflow.
inline Families families_for(const Domain& domain, const Samples& samples) {
  constexpr double huge = 1e6;
  const size_t dim = domain.band.dim();
  Families families(domain.has_inputs() ? dim : 0, {AxisOffer{}});
  for (size_t j = 0; j < families.size(); ++j) {
    const std::optional<Marginal>& marginal = domain.marginals[j];
    if (!marginal) continue;
    std::set<double> values_taken;
    for (size_t i = 0; i < samples.count; ++i) {
      const double x = samples.points[i * dim + j];
      if (std::isfinite(x) && samples.has_value(i))
        values_taken.insert(marginal->has_levels() ? marginal->values()[marginal->place_of(x)] : x);
    }
    if (values_taken.empty()) values_taken.insert(0);  // such points are refused when they are read
    const std::array ends{*values_taken.begin(), *values_taken.rbegin()};
    families[j].clear();
    for (Axis& axis : families_of(*marginal, domain.band.width(j))) {
      const bool capped = samples.are_given() && axis.family != Family::levels &&
                          axis.recurrence.size() >= values_taken.size();
      if (capped) axis.recurrence.resize(values_taken.size() - 1);
      Polynomials polynomials;
      polynomials.start(axis, ends.size(), [&](size_t i) { return ends[i]; });
      for (size_t k = 1; k < axis.recurrence.size() && axis.family != Family::levels; ++k) {
        const std::vector<double>& values = polynomials.values(static_cast<Int>(k + 1));
        if (std::abs(values[0]) + std::abs(values[1]) > huge) axis.recurrence.resize(k);
      }
      families[j].push_back(
          {axis,
           marginal->has_tails() ? shares_outside(axis, *marginal, ends) : std::vector<double>(),
           capped});
    }
  }
  return families;
}

/// For each axis, the index of one of its families.
using Picks = std::vector<size_t>;

inline std::vector<Axis> axes_of(const Families& families, const Picks& picks) {
  std::vector<Axis> axes;
  axes.reserve(picks.size());
  for (size_t j = 0; j < picks.size(); ++j) axes.push_back(families[j][picks[j]].axis);
  return axes;
}

inline Unseen unseen_of(const Families& families, const Picks& picks) {
  Unseen unseen;
  unseen.reserve(picks.size());
  for (size_t j = 0; j < picks.size(); ++j) unseen.push_back(families[j][picks[j]].unseen);
  return unseen;
}

}  // namespace msfft::detail
