// Turns any predictor into a series of polynomials. Its values cost nothing, so it is sampled at
// several free points for each term, and fitted by least squares. The terms are then nearly
// orthogonal at the points, and a few steps of conjugate gradients take the place of a Gram matrix.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "msfft/regression/basis/columns.hpp"
#include "msfft/regression/models/model.hpp"

namespace msfft::detail {

class PredictorSeries {
 public:
  /// Real values at some points, in the Units of the fit.
  using Predictor = std::function<Vector(Rows)>;

  /// Every axis must be polynomial.
  explicit PredictorSeries(const FitContext& context)
      : context_(context), basis_(context.basis), points_(basis_.dim(), false) {
    points_.merges = false;
  }

  /// Adds terms, up to `most`, until the mean squared distance from the predictor is under `goal`,
  /// and returns that distance. It goes on from the series of the last predictor.
  MSFFT_COLD double fit(const Predictor& predictor, double goal, size_t most) {
    values_.clear();
    sample(predictor, 0);
    double error = solve(goal);
    for (int idle = 0; error > std::max(goal, 1.3 * stalled_at_) && std::isfinite(error);) {
      const size_t size = std::min(most, 16 + terms_.size() * 3 / 2);
      sample(predictor, size);
      choose_terms(size);
      const double before = std::exchange(error, solve(goal));
      // An even or an odd function gains nothing from every other degree.
      idle = error < 0.9 * before ? 0 : idle + 1;
      if (idle == 3 || (idle > 0 && size == most)) stalled_at_ = error;
      if (!context_.report(as_real(terms_.size()), square(context_.units.scale) * error)) break;
    }
    return error;
  }

  /// The series in the units of f, for a predictor that has this error after so many points.
  [[nodiscard]] std::vector<FittedMode> modes(double error, double points) const {
    const Units& units = context_.units;
    std::vector<const Term*> ranked;
    ranked.reserve(terms_.size());
    for (const Term& term : terms_) ranked.push_back(&term);
    std::stable_sort(ranked.begin() + 1, ranked.end(), [](const Term* a, const Term* b) {
      return std::abs(a->coefficient) > std::abs(b->coefficient);
    });
    for (double dropped = 0; ranked.size() > 1; ranked.pop_back()) {
      dropped += square(ranked.back()->coefficient);
      if (dropped > tuning::dropped_share * error) break;
    }
    std::vector<FittedMode> modes;
    for (const Term* term : ranked) {
      const bool constant = term->factors.empty();
      // The posterior variance, if the term's power were its prior one.
      const double variance = 1 / (points / error + (constant ? 0 : 1 / term->power()));
      append_term(modes, basis_, term->factors,
                  {units.scale * term->coefficient + (constant ? units.centre : 0), 0,
                   square(units.scale) * variance},
                  0);
    }
    return modes;
  }

 private:
  struct Term {
    MultiIndex factors;
    double coefficient = 0;
    double expected = 0;  ///< Its power, as the terms of one degree less suggested it.

    /// A coefficient may be small by chance, among neighbours that are not.
    [[nodiscard]] double power() const { return square(coefficient) + expected / 4 + 1e-300; }
  };

  static TermTable table_of(const Basis& basis, const std::vector<Term>& terms) {
    return {basis, terms.size(), [&](size_t t) -> const MultiIndex& { return terms[t].factors; }};
  }
  [[nodiscard]] Rows rows() const { return {&points_, rows_.data(), rows_.size()}; }

  /// Draws the points that so many terms need, and asks for the values that are missing.
  void sample(const Predictor& predictor, size_t terms) {
    const size_t wanted = tuning::free_points(terms);
    if (wanted > points_.size()) {
      const size_t count = (wanted - points_.size() + block - 1) / block * block;
      const Design design = context_.problem.domain.draw_for_high_degrees(count, random_);
      std::vector<Turn> point(points_.dim);
      for (size_t i = 0; i < count; ++i) {
        std::transform(&design.coordinates[i * point.size()],
                       design.coordinates.data() + (i + 1) * point.size(), point.begin(),
                       coordinate_of);
        rows_.push_back(points_.add(point.data(), 0, design.weights[i]));
        weight_ += design.weights[i];
      }
    }
    if (values_.size() == rows_.size()) return;
    const Vector values = predictor(rows().part(values_.size(), rows_.size()));
    values_.insert(values_.end(), values.data(), values.data() + values.size());
  }

  /// Subtracts a series from `left`, and returns the mean of the rest times each term.
  std::vector<double> subtract(const TermTable& table, const std::vector<double>& series,
                               std::vector<double>& left) const {
    const size_t count = table.size();
    const size_t blocks = rows_.size() / block;
    std::vector<float> sums(blocks * count);
    context_.pool.for_each(blocks, table.work() * block / 4, [&](size_t begin, size_t end) {
      Products<float> products(table, block);
      std::vector<float> sum;
      std::vector<double> factors;
      for (size_t b = begin; b < end; ++b) {
        products.tabulate(rows().part(b * block, block));
        factors.assign(block, 1);
        products.start_from(factors.data(), block);
        sum.assign(block, 0);
        for (size_t t = 1; t < count; ++t)
          products.add_real(t, static_cast<float>(series[t]), sum.data());
        for (size_t i = 0; i < block; ++i) {
          left[b * block + i] -= series[0] + sum[i];
          factors[i] = left[b * block + i] * points_.shares[b * block + i];
        }
        products.start_from(factors.data(), block);
        sums[b * count] = static_cast<float>(std::accumulate(factors.begin(), factors.end(), 0.0));
        for (size_t t = 1; t < count; ++t)
          sums[b * count + t] = static_cast<float>(products.sum(t).real());
      }
    });
    std::vector<double> means(count);
    for (size_t b = 0; b < blocks; ++b) {
      for (size_t t = 0; t < count; ++t) means[t] += sums[b * count + t] / weight_;
    }
    return means;
  }

  [[nodiscard]] double mean_square(const std::vector<double>& values) const {
    double sum = 0;
    for (size_t i = 0; i < values.size(); ++i) sum += points_.shares[i] * square(values[i]);
    return sum / weight_;
  }

  /// Sets the residuals, and returns their slopes.
  std::vector<double> evaluate(const TermTable& table) {
    std::vector<double> series;
    series.reserve(terms_.size());
    for (const Term& term : terms_) series.push_back(term.coefficient);
    residuals_ = values_;
    return subtract(table, series, residuals_);
  }

  /// Conjugate gradients. Returns the error at a fresh point, by generalised cross-validation.
  double solve(double goal) {
    const Index count = as_index(terms_.size());
    const TermTable table = table_of(basis_, terms_);
    std::vector<double> slope = evaluate(table);
    std::vector<double> step = slope;
    double power = inner_product(slope.data(), slope.data(), count);
    for (int pass = 0; pass < tuning::most_gradient_steps; ++pass) {
      std::vector<double> change(rows_.size());
      const std::vector<double> turn = subtract(table, step, change);
      const double length = power / mean_square(change);
      if (!std::isnormal(length)) break;
      for (size_t t = 0; t < terms_.size(); ++t) terms_[t].coefficient += length * step[t];
      subtract_multiple(residuals_.data(), -length, change.data(), as_index(change.size()));
      subtract_multiple(slope.data(), -length, turn.data(), count);
      if (length * power < 0.02 * std::max(goal, mean_square(residuals_))) break;
      const double before = std::exchange(power, inner_product(slope.data(), slope.data(), count));
      for (size_t t = 0; t < step.size(); ++t) step[t] = slope[t] + power / before * step[t];
    }
    return mean_square(residuals_) / square(1 - as_real(count) / as_real(rows_.size()));
  }

  /// The terms that have one degree more than a known one. Each is expected to have a power that
  /// goes as the mean size of all its parents, squared.
  [[nodiscard]] std::vector<Term> neighbours(size_t most) const {
    struct Offer {
      size_t parent;
      Factor factor;
      double size;
    };
    constexpr size_t known = ~size_t{0};
    std::unordered_map<Turn, size_t> places;
    for (const Term& term : terms_) places.emplace(basis_.hash(term.factors).own, known);
    std::vector<Offer> offers;
    for (size_t t = 0; t < terms_.size(); ++t) {
      const MultiIndex& parent = terms_[t].factors;
      const TermHash hash = basis_.hash(parent);
      const double size = t == 0 ? 1 : std::sqrt(terms_[t].power());
      auto next = parent.begin();
      for (size_t j = 0; j < basis_.dim(); ++j) {
        const Factor own = next != parent.end() && next->axis == j ? *next++ : Factor{j, 0};
        const size_t order = parent.size() + (own.index == 0 ? 1 : 0);
        const bool ordered = context_.problem.domain.is_ordered(j);
        if (order > basis_.max_order() || (!ordered && own.index > 0)) continue;
        const Int last = ordered ? std::min(own.index + 1, basis_.top(j)) : basis_.top(j);
        for (Factor factor{j, own.index + 1}; factor.index <= last; ++factor.index) {
          const Turn key = (hash - basis_.hash(own) + basis_.hash(factor)).own;
          const auto [place, added] = places.try_emplace(key, offers.size());
          if (added) offers.push_back({t, factor, 0});
          if (place->second != known) offers[place->second].size += size / as_real(order);
        }
      }
    }
    std::stable_sort(offers.begin(), offers.end(),
                     [](const Offer& a, const Offer& b) { return a.size > b.size; });
    offers.resize(std::min(most, offers.size()));
    std::vector<Term> terms;
    terms.reserve(offers.size());
    for (const auto& [parent, factor, size] : offers)
      terms.push_back({with_factor(terms_[parent].factors, factor), 0, square(size)});
    sort_by_factors(terms);
    return terms;
  }

  static void sort_by_factors(std::vector<Term>& terms) {
    std::sort(terms.begin(), terms.end(),
              [](const Term& a, const Term& b) { return a.factors < b.factors; });
  }

  /// Keeps the `size` strongest of the terms and their neighbours. A neighbour's coefficient is
  /// its correlation with the residuals, shrunk toward what its parents suggest.
  void choose_terms(size_t size) {
    std::vector<Term> offered = neighbours(tuning::offers_for_a_term * size);
    evaluate(table_of(basis_, terms_));
    const double left = mean_square(residuals_);
    if (offered.empty() || !std::isnormal(left)) return;
    Matrix weights(rows_.size(), 1);
    for (size_t i = 0; i < rows_.size(); ++i)
      weights(as_index(i), 0) = residuals_[i] * points_.shares[i] / weight_;
    const std::vector<Complex> sums =
        correlate(table_of(basis_, offered), rows(), weights, context_.pool);
    const double noise = 2 * left / as_real(rows_.size());
    double total = 0;
    for (const Term& term : offered) total += term.expected;
    for (size_t k = 0; k < offered.size(); ++k) {
      Term& term = offered[k];
      term.expected *= left / total;
      term.coefficient = sums[k].real() * term.expected / (term.expected + noise);
      if (std::isfinite(term.coefficient)) terms_.push_back(std::move(term));
    }
    std::stable_sort(terms_.begin() + 1, terms_.end(),
                     [](const Term& a, const Term& b) { return a.power() > b.power(); });
    terms_.resize(std::min(size, terms_.size()));
    while (terms_.size() > 1 && terms_.back().power() < 1e-2 * noise) terms_.pop_back();
    sort_by_factors(terms_);
  }

  static constexpr size_t block = 256;  // free points come in whole blocks

  const FitContext& context_;
  const Basis& basis_;
  Random random_{0};
  Dataset points_;
  std::vector<size_t> rows_;
  double weight_ = 0;  // the sum of the points' shares
  std::vector<double> values_;
  std::vector<double> residuals_;
  std::vector<Term> terms_ = std::vector<Term>(1);  // in order, so the constant comes first
  double stalled_at_ = 0;                           // the error at which terms ceased to help
};

}  // namespace msfft::detail
