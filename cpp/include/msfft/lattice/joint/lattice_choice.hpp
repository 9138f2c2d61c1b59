// Which lattices on a line tell its modes apart best.
#pragma once

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>
#include <vector>

#include "msfft/lattice/joint/projection_decoder.hpp"

namespace msfft::detail {

/// Chooses the next lattice on a line, by the modes' projections as far as those are known.
class LatticeChoice {
 public:
  LatticeChoice(const Slice& line, const std::vector<Round*>& rounds,
                const std::vector<ProjectedMode>& modes)
      : line_(line), rounds_(rounds), modes_(modes) {}

  /// The prime nearest to this size that no round has. Unknown projections may have small factors
  /// in common.
  [[nodiscard]] Int prime_near(double size) const {
    const auto fits = [&](Int n) { return n > 3 && is_prime(n) && is_coprime(n); };
    const Int middle = std::llround(size);
    for (Int step = 0;; ++step) {
      if (fits(middle + step)) return middle + step;
      if (fits(middle - step)) return middle - step;
    }
  }

  /// The first of `left` sizes that are alike, add up to about `bins`, and spread the modes as
  /// chance would. They are coprime, or modes that meet in one lattice would often meet in another.
  /// A few last bins help even so.
  [[nodiscard]] Int share_of(double bins, size_t left) const {
    constexpr double few = 8;
    const bool last = left == 1 && bins < few;
    const double mean = bins / as_real(left);
    for (Int reach = 3 * static_cast<Int>(left);; reach *= 2) {
      Search search{mean, bins};
      const double slack = 1.1 + square(as_real(reach) / as_real(left) / 20);
      const Int middle = std::llround(mean);
      for (Int n = std::max<Int>(last ? 2 : 3, middle - reach); n <= middle + reach; ++n) {
        if ((last || is_coprime(n)) && spreads(n, slack)) search.sizes.push_back(n);
      }
      search.extend(0, left, 0);
      if (search.first > 0) return search.first;
    }
  }

  /// Of a few random starts, the one that best tells apart the modes that share several bins.
  [[nodiscard]] Turn start_for(Int size, Random& random) const {
    constexpr size_t most_modes = 400;  // with more, such pairs are rare
    std::vector<std::pair<Turn, Complex>>
        pairs;  // the projections' difference, and the overlap so far
    for (size_t a = 0; a < modes_.size() && modes_.size() <= most_modes; ++a) {
      for (size_t b = 0; b < a; ++b) {
        const Int gap = modes_[a].projection[0] - modes_[b].projection[0];
        if (gap % size != 0) continue;
        Complex overlap;
        for (const Round* round : rounds_) {
          if (gap % static_cast<Int>(round->bins()) != 0) continue;
          const Turn start = round->plan().base[0] - line_.base()[0];
          overlap += share(static_cast<Turn>(gap), round->bins(), start);
        }
        if (overlap != 0.0) pairs.emplace_back(gap, overlap);
      }
    }
    std::pair<double, Turn> best{infinity, 0};
    for (int tries = pairs.empty() ? 1 : 64; tries > 0; --tries) {
      const Turn start = representable(random.turn());
      double harm = 0;
      for (const auto& [gap, overlap] : pairs)
        harm += square(square(power_of(overlap + share(gap, static_cast<size_t>(size), start))));
      best = std::min(best, {harm, start});
    }
    return best.second;
  }

 private:
  /// For the coprime sizes with the least squared misses of their mean and of their sum.
  struct Search {
    Search(double each, double all) : mean(each), sum(all) {}

    double mean;
    double sum;
    std::vector<Int> sizes;
    std::vector<Int> taken;
    double least = infinity;
    Int first = 0;

    // NOLINTNEXTLINE(misc-no-recursion): as deep as there are lattices
    void extend(size_t from, size_t left, double miss) {
      constexpr double weight_of_sum = 30;
      if (left == 0)
        miss += weight_of_sum * square(std::accumulate(taken.begin(), taken.end(), -sum));
      if (miss >= least) return;
      if (left == 0) std::tie(least, first) = std::pair(miss, taken.back());
      for (size_t k = from; left > 0 && k < sizes.size(); ++k) {
        const double more = miss + square(as_real(sizes[k]) - mean);
        const auto shares_a_factor = [&](Int n) { return std::gcd(n, sizes[k]) > 1; };
        if (more >= least || std::any_of(taken.begin(), taken.end(), shares_a_factor)) continue;
        taken.push_back(sizes[k]);
        extend(k + 1, left - 1, more);
        taken.pop_back();
      }
    }
  };

  [[nodiscard]] bool is_coprime(Int size) const {
    return std::all_of(rounds_.begin(), rounds_.end(), [&](const Round* round) {
      return std::gcd(static_cast<Int>(round->bins()), size) == 1;
    });
  }

  static Complex share(Turn gap, size_t bins, Turn start) {
    return std::polar(as_real(bins), 2 * pi * to_signed(gap * start));
  }

  /// Whether at most `slack` times as many pairs of modes share a bin as chance gives.
  [[nodiscard]] bool spreads(Int size, double slack) const {
    const double chance = square(as_real(modes_.size())) / 2 / as_real(size);
    std::vector<double> counts(static_cast<size_t>(size));
    double pairs = 0;
    for (const ProjectedMode& mode : modes_)
      pairs += counts[static_cast<size_t>(modulo(mode.projection[0], size))]++;
    return pairs <= slack * chance + 3 * std::sqrt(chance);
  }

  const Slice& line_;
  const std::vector<Round*>& rounds_;
  const std::vector<ProjectedMode>& modes_;
};

}  // namespace msfft::detail
