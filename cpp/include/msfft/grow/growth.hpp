// Least squares that grows. Each pass tests the words near those it has, learns from all tests how
// large to expect each coefficient, keeps the words that lower the error, and solves again.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/grow/frontier.hpp"
#include "msfft/grow/prior.hpp"
#include "msfft/grow/selection.hpp"
#include "msfft/grow/system.hpp"
#include "msfft/support/statistics.hpp"

namespace msfft::detail {

class Growth {
 public:
  Growth(const Basis& basis, const Dataset& data, Units units, Team& team)
      : basis_(&basis), team_(&team), system_(basis, data, units, team) {}

  /// Runs after each pass; returning false ends the growth.
  std::function<bool()> observer;
  /// Sigma, if it is known. Less than that is not left unexplained.
  double noise = 0;

  [[nodiscard]] const System& system() const { return system_; }
  /// The expected squared error at a fresh point, as a share of the variance.
  [[nodiscard]] double error() const { return error_; }
  /// The same over the whole domain, where the points may leave coefficients open that their own
  /// errors say nothing of.
  [[nodiscard]] double wide_error() const {
    return std::max(error_, misfit_ + as_real(system_.units().outputs) * noise_ * inverse_.sum());
  }
  /// The mean squared error at the points themselves.
  [[nodiscard]] double misfit() const { return misfit_; }
  /// The squared standard error of a column's coefficient, in the same unit.
  [[nodiscard]] double variance(Index column) const { return noise_ * inverse_[column]; }
  /// What is left at this amplitude, in the units of f, is rounding error.
  [[nodiscard]] double rounding() const { return rounding_; }
  [[nodiscard]] bool is_exact() const { return misfit_ <= floor() && freedom_ < count() - 2; }
  /// Whether it holds words that are more likely to help than not, but may not be there.
  [[nodiscard]] bool has_doubts() const { return has_doubts_; }
  /// About the nanoseconds that the last call of grow() took.
  [[nodiscard]] double work() const { return work_; }
  [[nodiscard]] bool has_grown() const { return inverse_.size() > 0; }

  /// An error that no word in the band can lower.
  [[nodiscard]] double outside_power() const {
    double sum = 0;
    for (size_t t = 1; t < system_.words().size(); ++t)
      sum += basis_->inside(system_.words()[t]) ? 0 : power(t);
    return sum;
  }

  void add_rows(const std::vector<size_t>& indices) {
    system_.add_rows(indices);
    aliases_.clear();
  }

  /// Passes until a few in a row, one of them with a wider search, leave the error as it was.
  /// `seeds` are words that were found in another way.
  void grow(const Effort& effort, std::vector<Word> seeds) {
    constexpr int most_passes = 80;
    constexpr double tests_for_a_point = 20;
    work_ = 0;
    seed(std::move(seeds));
    double best = error_;
    for (int pass = 0, idle = 0; pass < most_passes && idle < patience(effort); ++pass) {
      const bool exact = is_exact();
      const double wide = idle == 1
                              ? std::clamp(tests_for_a_point * count(), effort.tests, effort.widest)
                              : effort.tests;
      step(effort, exact ? 0 : wide);
      if ((exact && is_exact()) || (observer && !observer())) break;
      if (work_ > effort.nanoseconds && !is_exact()) break;
      idle = best - error_ > least_gain(effort) * (best + outside_power()) ? 0 : idle + 1;
      best = idle == 0 ? error_ : best;
    }
    drop_doubts();
  }

  /// Drops the other words, and fits the rest again.
  void restrict_to(const std::vector<bool>& keep) {
    erase_terms(keep);
    solve(keep, {});
  }

  /// If the words in doubt gain no more together than chance gives, f has none of them.
  void drop_doubts() {
    std::vector<bool> keep(terms_.size());
    double gain = 0;
    for (size_t t = 0; t < terms_.size(); ++t) {
      keep[t] = t == 0 || terms_[t].score > certain_score;
      gain += keep[t] ? 0 : terms_[t].gain();
    }
    has_doubts_ = gain > std::min(certain_score, 0.1 * count()) && !is_exact();
    if (has_doubts_) return;
    for (Weighing& term : terms_) term = {};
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
    return system_.coefficients.middleRows(system_.first(t), system_.width(t)).squaredNorm();
  }

  void erase_terms(const std::vector<bool>& keep) {
    size_t kept = 0;
    for (size_t t = 0; t < terms_.size(); ++t) {
      if (t >= keep.size() || keep[t]) terms_[kept++] = terms_[t];
    }
    terms_.resize(kept);
  }

  /// `terms_` must be those of the words that are kept and added.
  void solve(const std::vector<bool>& keep, std::vector<Word> added) {
    const size_t first_added = terms_.size() - added.size();
    const double columns = as_real(system_.columns());
    work_ += columns * (count() * (as_real(added.size()) / 6 + 5) + square(columns) / 25);
    system_.replace(keep, std::move(added));
    std::vector<bool> distinct(terms_.size(), true);
    for (size_t t = first_added; t < terms_.size(); ++t) {
      distinct[t] = !system_.is_alias(t);
      if (!distinct[t]) aliases_.insert(basis_->hash(system_.words()[t]).key());
    }
    system_.retain(distinct);
    erase_terms(distinct);

    Vector ridge(system_.columns());
    Matrix pull = Matrix::Zero(system_.columns(), system_.units().outputs);
    for (size_t t = 0; t < terms_.size(); ++t) {
      ridge.segment(system_.first(t), system_.width(t)).setConstant(terms_[t].ridge);
      if (terms_[t].pull.size() > 0)
        pull.middleRows(system_.first(t), system_.width(t)) = terms_[t].pull;
    }
    inverse_ = system_.solve(ridge, pull);
    measure(ridge);
    for (size_t t = 0; t < terms_.size(); ++t) {
      Weighing& term = terms_[t];
      const Index first = system_.first(t);
      const Index width = system_.width(t);
      const double precision = 1 / inverse_.segment(first, width).mean();
      term.information = std::max(precision - ridge[first], 1e-6 * ridge[first]);
      term.estimate = (precision * system_.coefficients.middleRows(first, width) -
                       pull.middleRows(first, width)) /
                      term.information;
      term.score = term.estimate.squaredNorm() * term.information / noise_;
    }
  }

  /// Takes up words that were found in another way.
  void seed(std::vector<Word> words) {
    std::unordered_set<Turn> known;
    for (const Word& word : system_.words()) known.insert(basis_->hash(word).key());
    std::vector<Word> added;
    for (Word& word : words) {
      if (known.insert(basis_->hash(word).key()).second)
        added.push_back(basis_->canonical(std::move(word)));
    }
    terms_.resize(terms_.size() + added.size());
    solve(std::vector<bool>(system_.words().size(), true), std::move(added));
  }

  void measure_rounding() {
    const Units& units = system_.units();
    double phase_power = 0;
    for (size_t t = 1; t < system_.words().size(); ++t) {
      for (const Letter letter : system_.words()[t])
        phase_power +=
            std::min(1.0, power(t)) * square(as_real(Basis::degree(letter)) * units.scale);
    }
    rounding_ = rounding_amplitude(square(units.scale) + power_of(units.centre), 4 * phase_power);
  }

  void measure(const Vector& ridge) {
    measure_rounding();
    const Vector weights = System::weights(system_.rows());
    const Matrix left = system_.residuals(system_.rows());
    weighted_ = weights.asDiagonal() * left;
    const double sum = left.cwiseProduct(weighted_).sum();
    misfit_ = sum / system_.weight();
    freedom_ = as_real(ridge.size()) - ridge.dot(inverse_);
    double unseen = 0;
    for (const Weighing& term : terms_) unseen += term.unseen_freedom;
    const double spare = std::max(count() - freedom_, 1e-3);
    const double inflation = count() / std::max(spare - unseen, spare / 2);
    // The noise of a mean of copies is the less, by its weight.
    const double mean_weight = system_.weight() / count();
    const double least = std::max(floor(), square(noise / system_.units().scale) / mean_weight / 2);
    error_ = std::max(misfit_ * square(inflation), least);
    noise_ = std::max(misfit_ * inflation, least) * mean_weight / as_real(system_.units().outputs);
  }

  /// The points that an estimate rests on for a word that has nothing in common with the others.
  [[nodiscard]] double spare_information() const {
    return system_.weight() * std::max(1 - freedom_ / count(), 1e-3);
  }

  [[nodiscard]] Profile profile() const {
    std::vector<double> powers(terms_.size());
    for (size_t t = 0; t < terms_.size(); ++t)
      powers[t] = power(t) + noise_ * inverse_.segment(system_.first(t), system_.width(t)).sum();
    return {*basis_, system_.words(), std::move(powers), 0.1 * noise_ / spare_information()};
  }

  /// Appends a term for each of these words.
  void test(const std::vector<Word>& words) {
    const Spelling spelling(*basis_, words.size(),
                            [&](size_t t) -> const Word& { return words[t]; });
    const std::vector<Complex> sums = correlate(spelling, system_.rows(), weighted_, *team_);
    const Index outputs = system_.units().outputs;
    work_ += as_real(words.size()) * (4000 + count() / 3);
    terms_.reserve(terms_.size() + words.size());
    for (size_t t = 0; t < words.size(); ++t) {
      Weighing& term = terms_.emplace_back();
      const Index width = as_index(basis_->width(words[t]));
      term.information = spare_information();
      term.estimate.resize(width, outputs);
      for (Index k = 0; k < outputs; ++k) {
        const Complex sum = sums[t * static_cast<size_t>(outputs) + static_cast<size_t>(k)] *
                            ((width == 1 ? 1 : root_two) / term.information);
        term.estimate(0, k) = sum.real();
        if (width > 1) term.estimate(1, k) = sum.imag();
      }
      term.score = term.estimate.squaredNorm() * term.information / noise_;
    }
  }

  /// Words of one, of two and of more letters each have a prior of their own.
  void believe(const Profile& profile, const std::vector<Word>& tested) {
    const size_t known = system_.words().size();
    const auto word = [&](size_t t) -> const Word& {
      return t < known ? system_.words()[t] : tested[t - known];
    };
    for (size_t group = 0; group < priors_.size(); ++group) {
      std::vector<size_t> members;
      for (size_t t = 1; t < terms_.size(); ++t) {
        if (std::min(word(t).size(), priors_.size()) == group + 1) members.push_back(t);
      }
      if (members.empty()) continue;
      const Index size = as_index(members.size());
      Readings readings{Matrix(size, Profile::feature_count), Numbers(size), Numbers(size),
                        Numbers(size)};
      team_->for_each(members.size(), 400, [&](size_t begin, size_t end) {
        for (size_t k = begin; k < end; ++k) {
          const size_t t = members[k];
          const Profile::Features x = profile.features(word(t), t < known ? profile.power(t) : 0);
          readings.features.row(as_index(k)) =
              Eigen::Map<const Vector>(x.data(), as_index(x.size()));
          readings.log_error[as_index(k)] = std::log(noise_ / terms_[t].information);
          readings.score[as_index(k)] = terms_[t].score;
          readings.parts[as_index(k)] = as_real(terms_[t].estimate.size());
        }
      });
      const Beliefs beliefs = priors_[group].learn(readings, *team_);
      for (size_t k = 0; k < members.size(); ++k) {
        terms_[members[k]].lost = beliefs.lost[as_index(k)];
        terms_[members[k]].doubt = beliefs.doubt[as_index(k)];
        terms_[members[k]].typical = beliefs.typical[as_index(k)];
      }
    }
  }

  void step(const Effort& effort, double wide) {
    const size_t known = system_.words().size();
    const Profile known_power = profile();
    std::vector<Word> tested;
    if (wide > 0) {
      const double nearby = wide / 2 + 5 * as_real(system_.columns());
      tested = Frontier(*basis_, known_power, aliases_)
                   .words(static_cast<size_t>(nearby), static_cast<size_t>(wide));
    }
    // Sorted words share their products, which repays the sorting from a few hundred points on.
    if (count() > 800) std::sort(tested.begin(), tested.end());
    if (!tested.empty()) test(tested);
    believe(known_power, tested);
    std::vector<bool> keep(known);
    keep[0] = true;
    std::vector<Word> added;
    std::vector<Weighing> newcomers;
    const Selection selection{terms_, known, as_real(system_.columns()), count(), effort};
    const double outside = outside_power();
    std::vector<size_t> chosen =
        selection.choose((error_ + outside) * spare_information() / noise_, outside < error_ / 4);
    selection.give_chances(tested, spare_information(), chosen);
    for (const size_t t : chosen) {
      terms_[t].penalise();
      if (t < known) {
        keep[t] = true;
      } else {
        added.push_back(std::move(tested[t - known]));
        newcomers.push_back(terms_[t]);
      }
    }
    terms_.resize(known);
    erase_terms(keep);
    terms_.insert(terms_.end(), newcomers.begin(), newcomers.end());
    solve(keep, std::move(added));
    while (!basis_->axes().empty() && drop_undetermined()) {
    }
  }

  /// Polynomials may have a sum that all but vanishes at the points, and lives in the tails. The
  /// solution could hold any amount of it, so the half of highest degree goes. Returns whether
  /// there were any.
  bool drop_undetermined() {
    std::vector<std::pair<Int, size_t>> open;
    for (size_t t = 1; t < terms_.size(); ++t) {
      if (1 / inverse_[system_.first(t)] > 1000 * System::least_ridge * system_.weight()) continue;
      Int degree = 0;
      for (const Letter letter : system_.words()[t]) degree += Basis::degree(letter);
      open.emplace_back(degree, t);
    }
    if (open.empty()) return false;
    std::sort(open.begin(), open.end());
    std::vector<bool> keep(terms_.size(), true);
    for (size_t k = open.size() / 2; k < open.size(); ++k) {
      keep[open[k].second] = false;
      aliases_.insert(basis_->hash(system_.words()[open[k].second]).key());
    }
    restrict_to(keep);
    return true;
  }

  const Basis* basis_;
  Team* team_;
  System system_;
  std::vector<Weighing> terms_{1};
  std::array<Prior, 3> priors_{Prior(true), Prior(false), Prior(false)};
  std::unordered_set<Turn> aliases_;  // words that the points cannot tell from known ones
  Vector inverse_;
  Matrix weighted_;     // the residuals times their weights
  double misfit_ = 1;   // their mean square
  double freedom_ = 0;  // the unknowns, each by the share that the points decide
  double noise_ = 1;    // what disturbs one output at a point of weight one
  double error_ = 1;
  double rounding_ = 0;
  double work_ = 0;
  bool has_doubts_ = false;
};

}  // namespace msfft::detail
