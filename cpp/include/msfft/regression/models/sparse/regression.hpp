// Sparse regression by forward and backward steps. Each pass tests the terms near those it has,
// learns from all tests how large to expect each coefficient, keeps the terms that lower the error,
// and solves again.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/core/statistics.hpp"
#include "msfft/regression/models/sparse/frontier.hpp"
#include "msfft/regression/models/sparse/prior.hpp"
#include "msfft/regression/models/sparse/selection.hpp"
#include "msfft/regression/models/system.hpp"

namespace msfft::detail {

class SparseRegression {
 public:
  SparseRegression(const Basis& basis, const Dataset& data, Units units, ThreadPool& pool)
      : basis_(&basis), pool_(&pool), system_(basis, data, units, pool) {}

  /// Runs after each pass; returning false ends the fit.
  std::function<bool()> observer;
  /// Sigma, if it is known. Less than that is not left unexplained.
  double noise = 0;

  [[nodiscard]] const System& system() const { return system_; }
  /// The expected squared error at a fresh point, as a share of the variance.
  [[nodiscard]] double error() const { return error_; }
  /// The same over the whole domain, where the points may leave coefficients open that their own
  /// errors say nothing of.
  [[nodiscard]] double wide_error() const {
    return std::max(error_, misfit_ + as_real(system_.units().outputs) * noise_ *
                                          std::accumulate(inverse_.data(),
                                                          inverse_.data() + inverse_.size(), 0.0));
  }
  /// The mean squared error at the points themselves.
  [[nodiscard]] double misfit() const { return misfit_; }
  /// The largest squared error at one of them, times its share.
  [[nodiscard]] double worst() const { return worst_; }
  [[nodiscard]] std::vector<FittedMode> modes() const {
    const double unit = square(system_.units().scale) * as_real(system_.units().outputs) * noise_;
    return system_.modes([&](Index column) { return unit * inverse_[column]; }, rounding_);
  }
  /// What is left at this amplitude, in the units of f, is rounding error.
  [[nodiscard]] double rounding() const { return rounding_; }
  [[nodiscard]] bool is_exact() const { return misfit_ <= floor() && freedom_ < count() - 2; }
  /// Whether it holds terms that are more likely to help than not, but may not be there.
  [[nodiscard]] bool has_doubts() const { return has_doubts_; }

  void add_rows(const std::vector<size_t>& indices) {
    system_.add_rows(indices);
    aliases_.clear();
  }

  /// Takes in whole degrees of polynomials, up to `most` terms or until the fit is exact. Tests one
  /// by one would pick many wrong terms first, since so few points do not keep them orthogonal.
  void start_from_low_degrees(size_t most) {
    std::vector<MultiIndex> terms = next_degree(*basis_, {{}}, most);
    while (!terms.empty() && terms.size() <= most && !is_exact()) {
      most -= terms.size();
      seed(terms);
      terms = next_degree(*basis_, terms, most);
    }
  }

  /// Passes until a few in a row, one of them with a wider search, leave the error as it was.
  /// `seeds` are terms that were found in another way.
  void grow(const Effort& effort, std::vector<MultiIndex> seeds) {
    constexpr int most_passes = 80;
    constexpr double tests_for_a_point = 20;
    seed(std::move(seeds));
    double best = error_;
    for (int pass = 0, idle = 0; pass < most_passes && idle < patience(effort); ++pass) {
      const bool exact = is_exact();
      const double wide = idle == 1
                              ? std::clamp(tests_for_a_point * count(), effort.tests, effort.widest)
                              : effort.tests;
      const double columns = as_real(system_.columns());
      step(effort, exact ? 0 : wide);
      if ((exact && is_exact()) || (observer && !observer())) break;
      // Where many terms are equally large, the first few gain little. So a fit that grows fast
      // goes on if its gain is beyond chance.
      const bool fast = as_real(system_.columns()) > 1.4 * columns;
      const double needed = std::min(least_gain(effort), fast ? certain_score / count() : 1);
      idle = best - error_ > needed * best ? 0 : idle + 1;
      best = idle == 0 ? error_ : best;
    }
    drop_doubts();
  }

  /// Drops the other terms, and fits the rest again.
  void restrict_to(const std::vector<bool>& keep) {
    erase_posteriors(keep);
    solve(keep, {});
  }

  /// If the terms in doubt gain no more together than chance gives, f has none of them.
  void drop_doubts() {
    std::vector<bool> keep(posteriors_.size());
    double gain = 0;
    for (size_t t = 0; t < posteriors_.size(); ++t) {
      keep[t] = t == 0 || posteriors_[t].score > certain_score;
      gain += keep[t] ? 0 : posteriors_[t].gain();
    }
    has_doubts_ = gain > std::min(certain_score, 0.1 * count()) && !is_exact();
    if (has_doubts_) return;
    for (Posterior& posterior : posteriors_) posterior = {};
    restrict_to(keep);
  }

 private:
  [[nodiscard]] double count() const { return as_real(system_.rows().count); }
  /// A small fit can afford to wait longer for a slow gain, and to work for a smaller one.
  [[nodiscard]] int patience(const Effort& effort) const {
    return !effort.hasty && system_.columns() > 20 && system_.columns() < 500 ? 4 : 2;
  }
  [[nodiscard]] double least_gain(const Effort& effort) const {
    return (effort.hasty ? 0.12 : 0.04) + as_real(system_.columns()) / 40000;
  }
  [[nodiscard]] double floor() const { return square(rounding_ / system_.units().scale); }

  [[nodiscard]] double power(size_t t) const {
    double sum = 0;
    for_each_part(t, [&](size_t, Index c, Index k) { sum += square(system_.coefficients(c, k)); });
    return sum;
  }

  /// Calls visit(part, column, output) for each of a term's Posterior::Parts.
  template <class Visit>
  void for_each_part(size_t t, Visit&& visit) const {
    for (Index c = 0; c < system_.width(t); ++c) {
      for (Index k = 0; k < system_.units().outputs; ++k)
        visit(static_cast<size_t>(2 * c + k), system_.first(t) + c, k);
    }
  }

  /// The sum of a term's entries on the diagonal of the inverse normal matrix.
  [[nodiscard]] double inverse_of(size_t t) const {
    const double* first = inverse_.data() + system_.first(t);
    return std::accumulate(first, first + system_.width(t), 0.0);
  }

  void erase_posteriors(const std::vector<bool>& keep) {
    size_t kept = 0;
    for (size_t t = 0; t < posteriors_.size(); ++t) {
      if (t >= keep.size() || keep[t]) posteriors_[kept++] = posteriors_[t];
    }
    posteriors_.resize(kept);
  }

  /// `terms_` must be those of the terms that are kept and added.
  void solve(const std::vector<bool>& keep, std::vector<MultiIndex> added) {
    const size_t first_added = posteriors_.size() - added.size();
    system_.replace(keep, std::move(added));
    std::vector<bool> distinct(posteriors_.size(), true);
    for (size_t t = first_added; t < posteriors_.size(); ++t) {
      distinct[t] = !system_.is_alias(t);
      if (!distinct[t]) aliases_.insert(basis_->hash(system_.terms()[t]).key());
    }
    system_.retain(distinct);
    erase_posteriors(distinct);

    Vector ridge(system_.columns());
    Matrix pull = Matrix::Zero(system_.columns(), system_.units().outputs);
    for (size_t t = 0; t < posteriors_.size(); ++t) {
      for_each_part(t, [&](size_t part, Index c, Index k) {
        ridge[c] = posteriors_[t].ridge;
        pull(c, k) = posteriors_[t].pull[part];
      });
    }
    inverse_ = system_.solve(ridge, pull);
    measure(ridge);
    for (size_t t = 0; t < posteriors_.size(); ++t) {
      Posterior& posterior = posteriors_[t];
      posterior.width = system_.width(t);
      const double precision = as_real(posterior.width) / inverse_of(t);
      const double penalty = ridge[system_.first(t)];
      posterior.information = std::max(precision - penalty, 1e-6 * penalty);
      for_each_part(t, [&](size_t part, Index c, Index k) {
        posterior.estimate[part] =
            (precision * system_.coefficients(c, k) - pull(c, k)) / posterior.information;
      });
      posterior.score_estimate(noise_);
    }
  }

  /// Takes up terms that were found in another way.
  void seed(std::vector<MultiIndex> terms) {
    std::unordered_set<Turn> known;
    for (const MultiIndex& term : system_.terms()) known.insert(basis_->hash(term).key());
    std::vector<MultiIndex> added;
    for (MultiIndex& term : terms) {
      if (known.insert(basis_->hash(term).key()).second)
        added.push_back(basis_->canonical(std::move(term)));
    }
    posteriors_.resize(posteriors_.size() + added.size());
    solve(std::vector<bool>(system_.terms().size(), true), std::move(added));
  }

  void measure_rounding() {
    const Units& units = system_.units();
    double phase_power = 0;
    for (size_t t = 1; t < system_.terms().size(); ++t) {
      for (const Factor factor : system_.terms()[t])
        phase_power +=
            std::min(1.0, power(t)) * square(as_real(Basis::degree(factor)) * units.scale);
    }
    rounding_ = rounding_of(units.centre, units.scale, 4 * phase_power);
  }

  void measure(const Vector& ridge) {
    measure_rounding();
    const Rows rows = system_.rows();
    weighted_ = system_.residuals(rows);
    misfit_ = system_.misfit(weighted_, worst_);
    for (Index k = 0; k < weighted_.cols(); ++k) {
      for (size_t i = 0; i < rows.count; ++i)
        weighted_(as_index(i), k) *= rows.data->weight(rows.indices[i]);
    }
    freedom_ = as_real(ridge.size()) - inner_product(ridge.data(), inverse_.data(), ridge.size());
    double unseen = 0;
    for (const Posterior& posterior : posteriors_) unseen += posterior.unseen_freedom;
    const double spare = std::max(count() - freedom_, 1e-3);
    const double inflation = count() / std::max(spare - unseen, spare / 2);
    // The noise of a mean of copies is the less, by its weight.
    const double mean_weight = system_.weight() / count();
    const double least = std::max(floor(), square(noise / system_.units().scale) / mean_weight / 2);
    error_ = std::max(misfit_ * square(inflation), least);
    noise_ = std::max(misfit_ * inflation, least) * mean_weight / as_real(system_.units().outputs);
  }

  /// The points that an estimate rests on for a term that has nothing in common with the others.
  [[nodiscard]] double spare_information() const {
    return system_.weight() * std::max(1 - freedom_ / count(), 1e-3);
  }

  [[nodiscard]] Profile profile() const {
    std::vector<double> powers(posteriors_.size());
    for (size_t t = 0; t < posteriors_.size(); ++t) powers[t] = power(t) + noise_ * inverse_of(t);
    return {*basis_, system_.terms(), std::move(powers), 0.1 * noise_ / spare_information()};
  }

  /// Appends a term for each of these terms.
  void test(const std::vector<MultiIndex>& terms) {
    const TermTable table(*basis_, terms.size(),
                          [&](size_t t) -> const MultiIndex& { return terms[t]; });
    const std::vector<Complex> sums = correlate(table, system_.rows(), weighted_, *pool_);
    const auto outputs = static_cast<size_t>(system_.units().outputs);
    posteriors_.reserve(posteriors_.size() + terms.size());
    for (size_t t = 0; t < terms.size(); ++t) {
      Posterior& posterior = posteriors_.emplace_back();
      posterior.width = as_index(basis_->width(terms[t]));
      posterior.information = spare_information();
      for (size_t k = 0; k < outputs; ++k) {
        const Complex sum =
            sums[t * outputs + k] * ((posterior.width == 1 ? 1 : root_two) / posterior.information);
        posterior.estimate[k] = sum.real();
        if (posterior.width > 1) posterior.estimate[2 + k] = sum.imag();
      }
      posterior.score_estimate(noise_);
    }
  }

  /// Terms of one, of two and of more factors each have a prior of their own.
  void learn_priors(const Profile& profile, const std::vector<MultiIndex>& tested) {
    const size_t known = system_.terms().size();
    const auto term = [&](size_t t) -> const MultiIndex& {
      return t < known ? system_.terms()[t] : tested[t - known];
    };
    for (size_t group = 0; group < priors_.size(); ++group) {
      std::vector<size_t> members;
      for (size_t t = 1; t < posteriors_.size(); ++t) {
        if (std::min(term(t).size(), priors_.size()) == group + 1) members.push_back(t);
      }
      if (members.empty()) continue;
      Readings readings(members.size());
      pool_->for_each(members.size(), 400, [&](size_t begin, size_t end) {
        for (size_t k = begin; k < end; ++k) {
          const size_t t = members[k];
          const Profile::Features x = profile.features(term(t), t < known ? profile.power(t) : 0);
          for (size_t f = 0; f < x.size(); ++f) readings.features[f][k] = x[f];
          readings.log_error[k] = std::log(noise_ / posteriors_[t].information);
          readings.score[k] = posteriors_[t].score;
          readings.parts[k] = as_real(posteriors_[t].width * system_.units().outputs);
        }
      });
      const Shrinkage shrinkage = priors_[group].learn(readings, *pool_);
      for (size_t k = 0; k < members.size(); ++k) {
        posteriors_[members[k]].lost = shrinkage.lost[k];
        posteriors_[members[k]].doubt = shrinkage.doubt[k];
        posteriors_[members[k]].typical = shrinkage.typical[k];
      }
    }
  }

  void step(const Effort& effort, double wide) {
    const size_t known = system_.terms().size();
    const Profile known_power = profile();
    std::vector<MultiIndex> tested;
    if (wide > 0) {
      const double nearby = wide / 2 + 5 * as_real(system_.columns());
      tested = Frontier(*basis_, known_power, aliases_)
                   .terms(static_cast<size_t>(nearby), static_cast<size_t>(wide));
    }
    // Sorted terms share their products, which repays the sorting from a few hundred points on.
    if (count() > 800) std::sort(tested.begin(), tested.end());
    if (!tested.empty()) test(tested);
    learn_priors(known_power, tested);
    std::vector<bool> keep(known);
    keep[0] = true;
    std::vector<MultiIndex> added;
    std::vector<Posterior> newcomers;
    const Selection selection{posteriors_, known, as_real(system_.columns()), count(), effort};
    std::vector<size_t> chosen = selection.choose(error_ * spare_information() / noise_);
    selection.give_chances(tested, spare_information(), chosen);
    for (const size_t t : chosen) {
      posteriors_[t].penalise();
      if (t < known) {
        keep[t] = true;
      } else {
        added.push_back(std::move(tested[t - known]));
        newcomers.push_back(posteriors_[t]);
      }
    }
    posteriors_.resize(known);
    erase_posteriors(keep);
    posteriors_.insert(posteriors_.end(), newcomers.begin(), newcomers.end());
    solve(keep, std::move(added));
  }

  const Basis* basis_;
  ThreadPool* pool_;
  System system_;
  std::vector<Posterior> posteriors_{1};
  std::array<Prior, 3> priors_{Prior(true), Prior(false), Prior(false)};
  std::unordered_set<Turn> aliases_;  // terms that the points cannot tell from known ones
  Vector inverse_;
  Matrix weighted_;     // the residuals times their weights
  double misfit_ = 1;   // their mean square
  double freedom_ = 0;  // the unknowns, each by the share that the points decide
  double noise_ = 1;    // what disturbs one output at a point of weight one
  double error_ = 1;
  double worst_ = 0;
  double rounding_ = 0;
  bool has_doubts_ = false;
};

}  // namespace msfft::detail
