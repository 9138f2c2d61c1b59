// A function of a sum or a product of its inputs has thousands of terms, but few parameters. This
// model learns them as the directions of a Gaussian process, and projects that on a series.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/regression/models/directions/search.hpp"
#include "msfft/regression/models/projection.hpp"
#include "msfft/regression/models/ridge.hpp"

namespace msfft::detail {

class DirectionModel final : public Model {
 public:
  /// It needs real values, a distribution for every axis, and two axes that vary continuously.
  static bool suits(const FitContext& context) {
    namespace limits = tuning::directions;
    const Domain& domain = context.problem.domain;
    size_t continuous = 0;
    for (size_t j = 0; j < context.basis.dim(); ++j) {
      const std::optional<Marginal>& marginal = domain.marginals[j];
      if (!marginal || marginal->is_column()) return false;
      continuous += !marginal->has_levels() && context.basis.top(j) > 0 ? 1 : 0;
    }
    const size_t dim = LinearModel::terms_of(context).size();
    const size_t points = context.data.size();
    return continuous > 1 && context.units.outputs == 1 && context.basis.max_order() > 1 &&
           !context.problem.settings.effort.hasty && dim <= limits::most_coordinates &&
           limits::points_for_a_coordinate * dim <= points && points <= limits::most_points;
  }

  explicit DirectionModel(const FitContext& context)
      : context_(context),
        lines_(LinearModel::terms_of(context)),
        table_(context.basis, lines_.size(),
               [this](size_t t) -> const MultiIndex& { return lines_[t]; }),
        metric_(as_index(lines_.size())),
        projection_(context) {}

  /// Tuning flatters the error of leaving one point out, so a process that loses even by that is
  /// not worth a series.
  bool may_beat(const std::vector<size_t>& rows, double error) override {
    condition_on(rows);
    const bool may = square(context_.units.scale) * next_->errors.left_out < error;
    if (!may) next_.reset();
    return may;
  }

  ModelFit fit(const std::vector<size_t>& rows) override {
    namespace limits = tuning::directions;
    condition_on(rows);
    const std::unique_ptr<Conditioned> own = std::move(next_);
    if (!own->posterior.is_valid()) return ridge_fit(context_, rows, {});
    const PointErrors& errors = own->errors;
    const double points = as_real(own->seen.size());
    const double optimism = limits::optimism(as_real(metric_.size()), points);
    const double truncation =
        projection_.fit([&](Rows free) { return own->posterior.predict(coordinates(free)); },
                        limits::truncation * optimism * errors.left_out,
                        limits::most_terms(context_.data.size(), context_.problem.settings.effort));
    const double error = optimism * errors.left_out + truncation;
    if (!std::isnormal(error)) return ridge_fit(context_, rows, {});
    const double unit = square(context_.units.scale);
    ModelFit fit;
    fit.modes = projection_.modes(error, points);
    fit.directions = directions(own->seen, rows);
    fit.unknowns = std::max(as_real(fit.modes.size()), as_real(rows.size()));
    fit.misfit = unit * (errors.misfit + truncation);
    fit.worst = unit * errors.worst;
    fit.error = unit * error;
    fit.excess = extrapolated_power(fit.modes, context_.unseen);
    return fit;
  }

  ModelFit fit_all() override { return fit(context_.rows_but()); }

 private:
  /// The posterior points into `seen`, so this stays where it was made.
  struct Conditioned {
    Observations seen;
    MetricPosterior posterior;
    PointErrors errors;

    Conditioned(Observations observations, const Metric& metric, ThreadPool& pool)
        : seen(std::move(observations)),
          posterior(seen, metric, false, pool),
          errors(errors_of(posterior)) {}
  };

  static PointErrors errors_of(const MetricPosterior& posterior) {
    return posterior.is_valid() ? posterior.errors() : PointErrors{infinity, infinity, infinity};
  }

  /// Makes `next_` the tuned posterior at these rows, unless may_beat() has left it so.
  void condition_on(const std::vector<size_t>& rows) {
    if (next_ && tuned_on_ == key_of(rows)) return;
    tune(rows);
    next_ = std::make_unique<Conditioned>(
        observe(rows, tuning::directions::most_centres, logarithmic_), metric_, context_.pool);
  }

  /// The terms of a line: each has a mean of zero and unit variance.
  [[nodiscard]] Matrix coordinates(Rows rows) const {
    Matrix z(rows.count, lines_.size());
    Products<double> products(table_, block_rows);
    const std::vector<double> ones(block_rows, 1);
    for (size_t first = 0; first < rows.count; first += block_rows) {
      const Rows part = rows.part(first, block_rows);
      write_columns(table_, part, ones.data(), products,
                    z.middleRows(as_index(first), as_index(part.count)));
    }
    return z;
  }

  [[nodiscard]] std::optional<Link> logarithm(Rows rows) const {
    const Units& units = context_.units;
    return Link::logarithm(values_in(units, rows), -units.centre.real() / units.scale);
  }

  [[nodiscard]] Observations observe(const std::vector<size_t>& rows, size_t most,
                                     bool logarithmic) const {
    const Dataset& data = context_.data;
    const std::vector<size_t> chosen = random_rows(rows, most);
    const Rows own{&data, chosen.data(), chosen.size()};
    Observations seen{coordinates(own), values_in(context_.units, own), {}, {}, {}};
    if (logarithmic) seen.link = logarithm(own).value_or(Link());
    for (Index i = 0; i < seen.size(); ++i)
      seen.values(i, 0) = seen.link.forward(seen.values(i, 0));
    for (const size_t i : chosen) {
      seen.copies.push_back(data.weighted ? data.copies[i] : 1);
      seen.shares.push_back(data.shares[i]);
    }
    return seen;
  }

  [[nodiscard]] double left_out(const Observations& seen, const Metric& metric) const {
    return errors_of(MetricPosterior(seen, metric, false, context_.pool)).left_out;
  }

  [[nodiscard]] MetricSearch search(const Observations& seen) const {
    return {seen, context_.pool,
            [&] { return context_.report(as_real(seen.size()), square(context_.units.scale)); }};
  }

  /// No fit keeps parameters that were tuned on its tests. Where the points are many for them,
  /// their optimum is clear, and the last fit's will do as a start.
  void tune(const std::vector<size_t>& rows) {
    namespace limits = tuning::directions;
    const std::optional<Turn> last = std::exchange(tuned_on_, key_of(rows));
    if (last == tuned_on_) return;
    const auto parameters = static_cast<size_t>(metric_.direction(limits::most_directions, 0));
    const size_t most = limits::points_to_tune_on;
    if (last && rows.size() >= std::min(most, limits::points_for_a_parameter * parameters)) {
      metric_ = search(observe(rows, most, logarithmic_)).from(metric_);
      return;
    }
    // The link is chosen before any direction, by the error in the units of f.
    Observations seen = observe(rows, most, false);
    const Metric start(metric_.dim());
    metric_ = search(seen).from(start);
    logarithmic_ = false;
    if (logarithm({&context_.data, rows.data(), rows.size()})) {
      Observations logged = observe(rows, most, true);
      const Metric other = search(logged).from(start);
      logarithmic_ = left_out(logged, other) < left_out(seen, metric_);
      if (logarithmic_) {
        metric_ = other;
        seen = std::move(logged);
      }
    }
    metric_ = search(seen).add_directions(metric_);
  }

  /// For the inputs themselves, scaled to unit variance: the slope of a line through each input's
  /// part in a direction. The metric leaves their rotation open, so they are made orthogonal.
  [[nodiscard]] std::vector<double> directions(const Observations& seen,
                                               const std::vector<size_t>& rows) const {
    const Dataset& data = context_.data;
    const std::vector<size_t> chosen = random_rows(rows, seen.shares.size());
    const auto rank = static_cast<size_t>(metric_.rank());
    std::vector<double> slopes(rank * data.dim);
    for (Index c = 0; c < metric_.dim(); ++c) {
      const size_t j = lines_[static_cast<size_t>(c)].front().axis;
      if (!context_.problem.domain.is_ordered(j)) continue;
      const auto mean = [&](auto&& of) {
        double sum = 0;
        for (size_t i = 0; i < chosen.size(); ++i)
          sum += seen.shares[i] * of(value_of(data.points[chosen[i] * data.dim + j]), as_index(i));
        return sum / std::accumulate(seen.shares.begin(), seen.shares.end(), 0.0);
      };
      const double centre = mean([](double x, Index) { return x; });
      const double variance = mean([&](double x, Index) { return square(x - centre); });
      const double covariance = mean([&](double x, Index i) {
        return (x - centre) * metric_.warped(c, seen.coordinates(i, c));
      });
      // The sample's own spread is no part of the slope.
      const double level = mean([&](double, Index i) { return seen.coordinates(i, c); });
      const double spread =
          mean([&](double, Index i) { return square(seen.coordinates(i, c) - level); });
      const double slope = covariance / std::sqrt(variance * spread);
      for (size_t k = 0; k < rank && std::isfinite(slope); ++k)
        slopes[k * data.dim + j] = slope * metric_[metric_.direction(as_index(k), c)];
    }
    return principal_axes(std::move(slopes), data.dim);
  }

  /// Turns two rows until they are orthogonal, with the longer first. Each row gets unit length,
  /// and its largest entry is positive.
  static std::vector<double> principal_axes(std::vector<double> rows, size_t dim) {
    static_assert(tuning::directions::most_directions == 2);
    const auto inner = [&](size_t a, size_t b) {
      return inner_product(&rows[a], &rows[b], as_index(dim));
    };
    if (rows.size() > dim) {
      const double angle = std::atan2(2 * inner(0, dim), inner(0, 0) - inner(dim, dim)) / 2;
      for (size_t j = 0; j < dim; ++j) {
        const Complex turned = Complex(rows[j], rows[dim + j]) * std::polar(1.0, -angle);
        std::tie(rows[j], rows[dim + j]) = std::pair(turned.real(), turned.imag());
      }
    }
    std::vector<double> units;
    for (size_t first = 0; first < rows.size(); first += dim) {
      const auto [low, high] = std::minmax_element(&rows[first], rows.data() + first + dim);
      const double length = std::copysign(std::sqrt(inner(first, first)), *low + *high);
      for (size_t j = 0; j < dim && std::isnormal(length); ++j)
        units.push_back(rows[first + j] / length);
    }
    return units;
  }

  const FitContext& context_;
  std::vector<MultiIndex> lines_;
  TermTable table_;
  Metric metric_;
  bool logarithmic_ = false;
  std::optional<Turn> tuned_on_;       // the key of the rows
  std::unique_ptr<Conditioned> next_;  // what the next fit will use
  PredictorSeries projection_;
};

}  // namespace msfft::detail
