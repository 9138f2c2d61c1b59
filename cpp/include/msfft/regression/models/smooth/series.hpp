// The posterior mean as a series. Each of its coefficients is a sum over the centres, so it is
// enough to work out those of the likeliest terms, and to keep the largest.
#pragma once

#include <algorithm>
#include <cmath>
#include <queue>
#include <utility>
#include <vector>

#include "msfft/regression/basis/columns.hpp"
#include "msfft/regression/models/smooth/posterior.hpp"

namespace msfft::detail {

struct LikelyFactor {
  Factor factor;
  double variance;  ///< The prior's, over that of the constant.
};
struct LikelyTerm {
  MultiIndex term;
  double variance;
};

/// The constant and up to `count` other terms, of falling variance down to `least`.
inline std::vector<LikelyTerm> likeliest_terms(std::vector<LikelyFactor> factors,
                                               const Basis& basis, size_t count, double least) {
  std::stable_sort(factors.begin(), factors.end(),
                   [](const auto& a, const auto& b) { return a.variance > b.variance; });
  // A term is a parent and one factor that comes later in that order than all the parent's. So it
  // is no likelier than its parent, or than its sibling with an earlier factor.
  std::vector<LikelyTerm> terms{{{}, 1}};
  std::priority_queue<std::tuple<double, size_t, size_t>> queue;
  const auto offer = [&](size_t parent, size_t next) {
    const MultiIndex& term = terms[parent].term;
    const auto taken = [&](Factor own) { return own.axis == factors[next].factor.axis; };
    while (next < factors.size() && std::any_of(term.begin(), term.end(), taken)) ++next;
    if (next < factors.size() && term.size() < basis.max_order())
      queue.emplace(terms[parent].variance * std::min(1.0, factors[next].variance), parent, next);
  };
  for (offer(0, 0); !queue.empty() && terms.size() <= count;) {
    const auto [variance, parent, last] = queue.top();
    if (variance < least) break;
    queue.pop();
    terms.push_back({with_factor(terms[parent].term, factors[last].factor), variance});
    offer(parent, last + 1);
    offer(terms.size() - 1, last + 1);
  }
  const auto mirrored = [&](const LikelyTerm& own) {
    return basis.canonical(own.term) != own.term;
  };
  terms.erase(std::remove_if(terms.begin(), terms.end(), mirrored), terms.end());
  std::sort(terms.begin(), terms.end(),
            [](const LikelyTerm& a, const LikelyTerm& b) { return a.term < b.term; });
  return terms;
}

class PosteriorSeries {
 public:
  /// The functions of an axis had their means subtracted, which gives each centre a constant part.
  /// That moves from the loadings into the weights, so that a term needs its own factors only.
  PosteriorSeries(const SmoothPosterior& posterior, const SmoothPrior& prior,
                  const FitContext& context)
      : centre_(posterior.centre),
        posterior_(posterior),
        context_(context),
        basis_(context.basis),
        loadings_(posterior.kernel.loadings()),
        weights_(posterior.weights),
        firsts_(basis_.dim()),
        variance_(posterior.scale) {
    for (size_t a = 0; a < prior.axes().size(); ++a) {
      const AxisWaves& axis = prior.axes()[a];
      const Matrix& covariance = posterior.kernel.covariances()[a];
      std::vector<double> constants(static_cast<size_t>(loadings_.rows()), 1);
      double own = 1;
      for (Index k = 0; k < axis.count(); ++k) {
        const double mean = axis.means[static_cast<size_t>(k)];
        subtract_multiple(constants.data(), mean, &loadings_(0, axis.first + k), loadings_.rows());
        own += mean * inner_product(&covariance(0, k), axis.means.data(), axis.count());
      }
      for (double& constant : constants) constant = constant == 0 ? 1e-30 : constant;
      for (Index k = 0; k < weights_.cols(); ++k)
        multiply(&weights_(0, k), constants.data(), weights_.rows());
      for (double& constant : constants) constant = 1 / constant;
      for (Index k = 0; k < axis.count(); ++k) {
        multiply(&loadings_(0, axis.first + k), constants.data(), loadings_.rows());
        const Int index = basis_.is_polynomial(axis.axis) ? k + 1 : (k / 2 + 1) * (1 - k % 2 * 2);
        factors_.push_back({basis_.of_degree(axis.axis, index), covariance(k, k) / own});
      }
      firsts_[axis.axis] = axis.first;
      variance_ *= own;
    }
  }

  struct Cut {
    std::vector<FittedMode> modes;
    double missed = 0;  ///< Their mean squared error at the rows, if those were given.
  };

  /// At most `limit` modes, of a fit to these rows.
  [[nodiscard]] Cut cut(const std::vector<size_t>& rows, size_t limit) const {
    const double points = as_real(rows.size());
    const Units& units = context_.units;
    const double outputs = as_real(units.outputs);
    const double resolution = posterior_.errors.left_out / outputs / points;  // of a coefficient
    const std::vector<LikelyTerm> terms =
        likeliest_terms(factors_, basis_, tuning::smooth_candidates(points, limit),
                        tuning::faintest_term * resolution / variance_);
    std::vector<TermFit> fits = coefficients(terms);
    std::vector<std::pair<double, size_t>> ranked;
    for (size_t t = 1; t < terms.size(); ++t)
      ranked.emplace_back(power_of(fits[t].cosine) + power_of(fits[t].sine), t);
    std::sort(ranked.begin(), ranked.end());

    std::vector<FittedMode> modes;
    const auto append = [&](size_t t) {
      // The posterior variance, as it is where the points are spread like the inputs.
      const double variance = outputs / (1 / (variance_ * terms[t].variance) + 1 / resolution);
      append_term(modes, basis_, terms[t].term,
                  {units.scale * fits[t].cosine + (t == 0 ? centre_ : 0),
                   units.scale * fits[t].sine, square(units.scale) * variance},
                  0);
    };
    size_t dropped = 0;
    for (double sum = 0; dropped < ranked.size(); ++dropped) {
      sum += ranked[dropped].first;
      if (sum > tuning::dropped_share * posterior_.errors.left_out) break;
    }
    std::vector<size_t> kept{0};
    append(0);
    for (size_t k = ranked.size(); k-- > dropped && modes.size() + 2 <= limit;)
      append(kept.emplace_back(ranked[k].second));
    if (!context_.problem.samples.are_given()) return {std::move(modes)};

    // Given points may lie where terms that are small over the domain add up to a lot, as on a
    // curve through its corners. The terms that are kept must then make up for the others.
    const std::vector<size_t> checked = random_rows(rows, 2 * tuning::points_to_mend);
    const double missed = missed_by(modes, checked);
    if (missed <= tuning::broken_series * square(units.scale) * posterior_.errors.left_out)
      return {std::move(modes), missed};
    mend(modes, terms, kept, random_rows(rows, tuning::points_to_mend), fits);
    Cut plain{std::exchange(modes, {}), missed};
    for (const size_t t : kept) append(t);
    const double left = missed_by(modes, checked);
    if (tuning::broken_series * left < missed) return {std::move(modes), left};
    return plain;
  }

 private:
  [[nodiscard]] double missed_by(const std::vector<FittedMode>& modes,
                                 const std::vector<size_t>& rows) const {
    double sum = 0;
    for (const Complex error : errors_at(modes, basis_.axes(), context_.data, rows, context_.pool))
      sum += power_of(error);
    return sum / as_real(rows.size());
  }

  /// The columns of the kept terms at these rows, each times the prior's deviation.
  [[nodiscard]] Matrix design_of(const std::vector<LikelyTerm>& terms,
                                 const std::vector<size_t>& kept, Rows rows) const {
    const TermTable table(basis_, kept.size(),
                          [&](size_t k) -> const MultiIndex& { return terms[kept[k]].term; });
    std::vector<double> deviations;
    for (const size_t t : kept) {
      deviations.insert(deviations.end(), basis_.width(terms[t].term),
                        std::sqrt(variance_ * terms[t].variance));
    }
    Matrix design(rows.count, deviations.size());
    Products<double> products(table, block_rows);
    const std::vector<double> ones(block_rows, 1);
    for (size_t first = 0; first < rows.count; first += block_rows) {
      const Rows block = rows.part(first, block_rows);
      write_columns(table, block, ones.data(), products,
                    design.middleRows(as_index(first), as_index(block.count)));
    }
    for (Index c = 0; c < design.cols(); ++c) {
      for (Index r = 0; r < design.rows(); ++r) design(r, c) *= deviations[static_cast<size_t>(c)];
    }
    return design;
  }

  /// Adds to `fits` the posterior mean of what the modes miss, under a prior on the kept terms.
  MSFFT_COLD void mend(const std::vector<FittedMode>& modes, const std::vector<LikelyTerm>& terms,
                       const std::vector<size_t>& kept, const std::vector<size_t>& rows,
                       std::vector<TermFit>& fits) const {
    constexpr double jitter = 1e-12;  // keeps the covariance definite
    const Index count = as_index(rows.size());
    const Matrix design = design_of(terms, kept, {&context_.data, rows.data(), rows.size()});
    Matrix covariance = Matrix::Zero(count, count);
    for_each_tile(context_.pool, 0, count, as_real(design.size()), [&](Index first, Index width) {
      add_outer_products(covariance.block(first, first, count - first, width),
                         design.bottomRows(count - first), design.middleRows(first, width));
    });
    const std::vector<Complex> errors =
        errors_at(modes, basis_.axes(), context_.data, rows, context_.pool);
    Vector noise(count);
    Matrix weights(count, 2);
    for (Index i = 0; i < count; ++i) {
      noise[i] = posterior_.errors.left_out + jitter * covariance(i, i);
      weights(i, 0) = errors[static_cast<size_t>(i)].real() / context_.units.scale;
      weights(i, 1) = errors[static_cast<size_t>(i)].imag() / context_.units.scale;
    }
    if (context_.units.outputs == 1) std::fill_n(&weights(0, 1), count, 0.0);
    Cholesky cholesky;
    if (!cholesky.factorise(covariance, noise, context_.pool)) return;
    cholesky.solve(weights);
    const double* column = design.data();
    for (const size_t t : kept) {
      for (size_t part = 0; part < basis_.width(terms[t].term); ++part, column += count) {
        (part == 0 ? fits[t].cosine : fits[t].sine) +=
            std::sqrt(variance_ * terms[t].variance) *
            Complex(inner_product(column, &weights(0, 0), count),
                    inner_product(column, &weights(0, 1), count));
      }
    }
  }

  [[nodiscard]] std::vector<TermFit> coefficients(const std::vector<LikelyTerm>& terms) const {
    const TermTable table(basis_, terms.size(),
                          [&](size_t t) -> const MultiIndex& { return terms[t].term; });
    std::vector<TermFit> fits(terms.size());
    const auto centres = static_cast<size_t>(weights_.rows());
    ThreadPool& pool = context_.pool;
    pool.for_each(terms.size(), as_real(centres), [&](size_t begin, size_t end) {
      Products<double> products(table, block_rows);
      for (size_t first = 0; first < centres; first += block_rows) {
        const size_t count = std::min(block_rows, centres - first);
        tabulate(table, products, as_index(first), count);
        for (Index k = 0; k < weights_.cols(); ++k) {
          const double* weights = &weights_(as_index(first), k);
          const Complex unit = k == 0 ? 1 : Complex(0, 1);
          products.start_from(weights, count);
          for (size_t t = begin; t < end; ++t) {
            const Complex sum =
                t == 0 ? std::accumulate(weights, weights + count, 0.0) : products.sum(t);
            const double norm = basis_.width(terms[t].term) == 1 ? 1 : root_two;
            fits[t].cosine += unit * (norm * sum.real());
            fits[t].sine += unit * (norm * sum.imag());
          }
        }
      }
    });
    return fits;
  }

  /// The loadings take the place of the factors' values.
  void tabulate(const TermTable& table, Products<double>& products, Index first,
                size_t count) const {
    for (size_t l = 0; l < table.factors.size(); ++l) {
      const Factor factor = table.factors[l];
      const Index step = basis_.is_polynomial(factor.axis) ? 1 : 2;
      const Index column = firsts_[factor.axis] + step * (Basis::degree(factor) - 1);
      const auto [re, im] = products.factor(l);
      const double norm = im == nullptr ? 1 : 1 / root_two;
      for (size_t i = 0; i < count; ++i) {
        const Index row = first + as_index(i);
        re[i] = norm * loadings_(row, column);
        if (im != nullptr) im[i] = (factor.index < 0 ? -norm : norm) * loadings_(row, column + 1);
      }
    }
  }

  Complex centre_;
  const SmoothPosterior& posterior_;
  const FitContext& context_;
  const Basis& basis_;
  Matrix loadings_;
  Matrix weights_;
  std::vector<Index> firsts_;  // each axis's first column of loadings
  std::vector<LikelyFactor> factors_;
  double variance_;  // the prior's, of the constant
};

}  // namespace msfft::detail
