// The terms worth testing next: those one change from a known term, and, for the gaps that
// symmetries leave, all short terms in the factors that matter.
#pragma once

#include <algorithm>
#include <numeric>
#include <queue>
#include <unordered_set>
#include <utility>
#include <vector>

#include "msfft/regression/models/sparse/profile.hpp"

namespace msfft::detail {

/// The products of polynomials whose total degree is one more than that of all these. It stops
/// once they are over `most`. The contrasts of levels have no order, so each has a degree of one.
inline std::vector<MultiIndex> next_degree(const Basis& basis, const std::vector<MultiIndex>& terms,
                                           size_t most) {
  std::vector<MultiIndex> next;
  for (const MultiIndex& term : terms) {
    for (size_t j = term.empty() ? 0 : term.back().axis; j < basis.dim() && next.size() <= most;
         ++j) {
      const bool again = !term.empty() && term.back().axis == j;
      if (!basis.is_polynomial(j) || (!again && term.size() >= basis.max_order())) continue;
      const bool contrasts = basis.axes()[j].family == Family::levels;
      if (contrasts && again) continue;
      const Int first = again ? term.back().index + 1 : 1;
      const Int last = contrasts ? basis.top(j) : std::min(first, basis.top(j));
      for (Int k = first; k <= last; ++k) next.push_back(with_factor(term, {j, k}));
    }
  }
  return next;
}

class Frontier {
 public:
  /// `barred` are the keys of terms to leave out.
  Frontier(const Basis& basis, const Profile& profile, std::unordered_set<Turn> barred)
      : basis_(&basis), profile_(&profile), seen_(std::move(barred)) {
    for (const MultiIndex& term : profile.terms()) seen_.insert(basis.hash(term).key());
  }

  /// About `nearby` neighbours and `wide` other terms.
  std::vector<MultiIndex> terms(size_t nearby, size_t wide) && {
    seen_.reserve(seen_.size() + nearby + wide);
    rank_factors(wide);
    list_parents();
    step_along_axes(nearby / 2);
    attach_factors(nearby - std::min(nearby, found_.size()) / 2);
    // A term may have nothing to do with the known ones, so a long search goes by degree alone too.
    const size_t blind = wide > short_search ? wide / 2 : 0;
    list_short_terms(wide - blind, 0.5);
    for (Ranked& ranked : factors_)
      ranked.share = 1 / square(as_real(Basis::degree(ranked.factor)));
    if (blind > 0) sort_factors();
    if (blind > 0) list_short_terms(blind, 2);

    return std::move(found_);
  }

 private:
  struct Ranked {
    Factor factor;
    TermHash hash;
    double share;
  };
  struct Parent {
    MultiIndex term;
    TermHash hash;
    double power;
  };

  /// A factor that is not in use has the share that a slow decay along its axis would give it.
  void rank_factors(size_t wide) {
    constexpr size_t most_factors = 1U << 15U;
    std::unordered_set<Turn> listed;
    const auto list = [&](Factor factor) {
      const TermHash hash = basis_->hash(factor);
      if (!listed.insert(hash.key()).second) return;
      const double axis = 0.02 * profile_->of_axis(factor.axis) + profile_->floor();
      const double share =
          profile_->of_factor(hash) + axis / square(as_real(Basis::degree(factor)));
      factors_.push_back({factor, hash, share});
      if (!basis_->is_real(factor))
        factors_.push_back({basis_->mirror(factor), {hash.mirror, hash.own}, share});
    };
    for (const Factor factor : profile_->factors()) list(factor);
    const auto reach = static_cast<Int>(1 + std::min(wide / 2, most_factors) / basis_->dim());
    for (size_t j = 0; j < basis_->dim(); ++j) {
      for (Int k = 1; k <= std::min(basis_->top(j), reach); ++k) list(basis_->of_degree(j, k));
    }
    sort_factors();
  }

  void sort_factors() {
    std::stable_sort(factors_.begin(), factors_.end(),
                     [](const Ranked& a, const Ranked& b) { return a.share > b.share; });
  }

  /// The known terms, the largest first. A term less one factor is as promising as the term.
  void list_parents() {
    const std::vector<MultiIndex>& terms = profile_->terms();
    ranked_.resize(terms.size() - 1);
    std::iota(ranked_.begin(), ranked_.end(), 1);
    std::stable_sort(ranked_.begin(), ranked_.end(),
                     [&](size_t a, size_t b) { return profile_->power(a) > profile_->power(b); });
    std::unordered_set<Turn> listed{0};
    parents_.push_back({{}, {}, 1});
    for (const size_t t : ranked_) {
      const TermHash whole = basis_->hash(terms[t]);
      if (listed.insert(whole.key()).second)
        parents_.push_back({terms[t], whole, profile_->power(t)});
      for (size_t k = 0; terms[t].size() <= longest_parent && k < terms[t].size(); ++k) {
        const TermHash stem = whole - basis_->hash(terms[t][k]);
        if (!listed.insert(stem.key()).second) continue;
        parents_.push_back(
            {with_factor(terms[t], {terms[t][k].axis, 0}), stem, profile_->power(t)});
        if (is_new(stem)) found_.push_back(basis_->canonical(parents_.back().term));
      }
    }
  }

  bool is_new(TermHash hash) { return seen_.insert(hash.key()).second; }

  void step_along_axes(size_t count) {
    for (size_t k = 0; k < ranked_.size() && found_.size() < count; ++k) {
      const MultiIndex& term = profile_->terms()[ranked_[k]];
      const TermHash whole = basis_->hash(term);
      for (size_t i = 0; term.size() <= longest_parent && i < term.size(); ++i) {
        for (const Int steps : {1, 2, -1, -2}) {
          const Factor factor = basis_->step(term[i], steps);
          if (basis_->allows(factor) &&
              is_new(whole - basis_->hash(term[i]) + basis_->hash(factor)))
            found_.push_back(basis_->canonical(with_factor(term, factor)));
        }
      }
    }
  }

  /// Parents with one more factor, by the product of the parent's power and the factor's share.
  void attach_factors(size_t count) {
    if (factors_.empty()) return;
    std::priority_queue<std::pair<double, size_t>> queue;
    std::vector<size_t> next(parents_.size());
    for (size_t p = 1; p < parents_.size(); ++p) {
      const size_t order = parents_[p].term.size();
      if (order < std::min(basis_->max_order(), longest_parent))
        queue.emplace(parents_[p].power * factors_.front().share, p);
    }
    const size_t wanted = found_.size() + count;
    for (size_t tries = 0; !queue.empty() && found_.size() < wanted && tries < 4 * count; ++tries) {
      const size_t p = queue.top().second;
      queue.pop();
      const Parent& parent = parents_[p];
      const Ranked& added = factors_[next[p]++];
      if (next[p] < factors_.size()) queue.emplace(parent.power * factors_[next[p]].share, p);
      if (!has_axis(parent.term, added.factor.axis) && is_new(parent.hash + added.hash))
        found_.push_back(basis_->canonical(with_factor(parent.term, added.factor)));
    }
  }

  static bool has_axis(const MultiIndex& term, size_t axis) {
    return std::any_of(term.begin(), term.end(), [&](Factor own) { return own.axis == axis; });
  }

  /// All sets of factors, by the sum of their prices. A set leads to the one with the next factor
  /// added, and to the one with that in place of its last, so each is met once.
  void list_short_terms(size_t count, double least_price) {
    if (factors_.empty()) return;
    struct Node {
      size_t stem;
      size_t last;
    };
    std::vector<double> prices;
    prices.reserve(factors_.size());
    for (const Ranked& ranked : factors_) {
      if (ranked.factor.index > 0 || basis_->is_real(ranked.factor)) offer({}, ranked);
      prices.push_back(least_price + std::log(factors_.front().share / ranked.share) / 2);
    }
    std::vector<Parent> stems{{{}, {}, 0}};  // with their prices
    std::vector<Node> nodes;
    std::priority_queue<std::pair<double, size_t>> queue;
    const auto push = [&](size_t stem, size_t last) {
      while (last < factors_.size() && has_axis(stems[stem].term, factors_[last].factor.axis))
        ++last;
      if (last == factors_.size()) return;
      queue.emplace(-stems[stem].power - prices[last], ~nodes.size());
      nodes.push_back({stem, last});
    };
    push(0, 0);
    for (size_t tries = 0; !queue.empty() && tries < count; ++tries) {
      const double price = -queue.top().first;
      const auto [stem, last] = nodes[~queue.top().second];
      queue.pop();
      push(stem, last + 1);
      const Ranked& added = factors_[last];
      offer(stems[stem], added);
      if (stems[stem].term.size() + 1 >= std::min(basis_->max_order(), basis_->dim())) continue;
      stems.push_back(
          {with_factor(stems[stem].term, added.factor), stems[stem].hash + added.hash, price});
      push(stems.size() - 1, last + 1);
    }
  }

  void offer(const Parent& stem, const Ranked& added) {
    if (is_new(stem.hash + added.hash))
      found_.push_back(basis_->canonical(with_factor(stem.term, added.factor)));
  }

  /// A longer term has too many neighbours, and is most likely an isolated mode that has none.
  static constexpr size_t longest_parent = 16;
  static constexpr size_t short_search = 1000;

  const Basis* basis_;
  const Profile* profile_;
  std::unordered_set<Turn> seen_;
  std::vector<Ranked> factors_;
  std::vector<size_t> ranked_;
  std::vector<Parent> parents_;
  std::vector<MultiIndex> found_;
};

}  // namespace msfft::detail
