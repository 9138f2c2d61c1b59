// Random hashes that sample grid points only.
//
// A subgroup is exact and costs one sample a bin, but a small one cannot separate frequencies that
// agree modulo its order, such as a comb's. A thorough hash has no such blind spot: it follows
// lines of the largest order that the grid has, whole if they are short, or else through a window.
#pragma once

#include <map>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/lattice/hash/hash.hpp"

namespace msfft::detail {

/// The smallest even number with no prime factor above 5 that is at least n.
inline Int smooth_length(Int n) {
  Int best = std::numeric_limits<Int>::max();
  for (Int fives = 2; fives < 10 * n + 10; fives *= 5) {
    for (Int threes = fives; threes < 6 * n + 6; threes *= 3) {
      Int length = threes;
      while (length < n) length *= 2;
      best = std::min(best, length);
    }
  }
  return best;
}

class GridHasher {
 public:
  explicit GridHasher(const Band& band) : band_(&band) {
    std::map<Int, std::vector<std::pair<Int, Int>>> factored;
    for (const auto& [n, count] : band.counts()) factored[n] = prime_powers(n);
    for (size_t j = 0; j < band.dim(); ++j) {
      for (const auto& [prime, power] : factored[band.width(j)]) {
        cycles_[prime].push_back({j, power});
      }
    }
  }

  /// A hash for a round separates modes about as well as `wanted` exact bins would. One for a
  /// `spectrum` has at least that many bins. Both hold as far as the grid's size allows.
  Hash draw(double wanted, bool thorough, bool spectrum, const Window& window,
            Random& random) const {
    const double least = spectrum ? wanted : wanted / 1.3;
    Draw draw = start(least, random);
    if (!thorough) {
      take_subgroups(draw, random);
      if (draw.bins >= least) return finish(draw, std::nullopt);
      draw = start(least, random);
    }
    // A tone fills about reach() bins to a degree that matters, so a window needs more of them.
    const double crowding = spectrum ? 1 : std::min(window.reach(), 2.5);
    while (draw.bins < least) {
      double order = 1;  // of the longest line that is left
      for (const auto& [prime, cycles] : draw.free)
        order *= cycles.empty() ? 1 : static_cast<double>(cycles.back().order);
      if (order == 1) break;
      if (draw.bins > 1 && draw.bins * order > 2 * least) {
        Draw topped_up = draw;
        take_subgroups(topped_up, random);
        if (topped_up.bins >= least) return finish(topped_up, std::nullopt);
      }
      const Int bins =
          smooth_length(std::max<Int>(16, std::llround(crowding * wanted / draw.bins)));
      if (order > 2 * static_cast<double>(bins * window.fold())) {
        return finish(draw, Hash::Line{window, bins, longest_line(draw, random)});
      }
      for (auto& [prime, cycles] : draw.free) {
        if (!cycles.empty()) take(draw, prime, cycles.back().order, random);
      }
    }
    return finish(draw, std::nullopt);
  }

 private:
  /// The cyclic group of a prime-power order that one axis contributes.
  struct Cycle {
    size_t axis;
    Int order;
  };

  struct Draw {
    std::map<Int, std::vector<Cycle>> free;  // by prime, the largest last
    std::vector<Hash::Factor> factors;
    double bins = 1;
    double least = 1;
  };

  Draw start(double least, Random& random) const {
    Draw draw{cycles_, {}, 1, least};
    for (auto& [prime, cycles] : draw.free) {
      for (size_t i = cycles.size(); i > 1; --i) std::swap(cycles[i - 1], cycles[random.index(i)]);
      std::stable_sort(cycles.begin(), cycles.end(),
                       [](const Cycle& a, const Cycle& b) { return a.order < b.order; });
    }
    return draw;
  }

  /// Takes cycles, or parts of them, while they fit. Primes that divide many axes tend to go
  /// first, since they see more of a frequency.
  void take_subgroups(Draw& draw, Random& random) const {
    while (draw.bins < draw.least) {
      std::optional<std::pair<Int, Int>> choice;
      Int tickets = 0;
      for (const auto& [prime, cycles] : draw.free) {
        const double room = 2 * draw.least / draw.bins;
        if (cycles.empty() || static_cast<double>(prime) > room) continue;
        Int order = cycles.back().order;
        while (static_cast<double>(order) > room) order /= prime;
        const auto own = static_cast<Int>(cycles.size()) * std::min<Int>(order, 8);
        tickets += own;
        if (random.below(tickets) < own) choice = {prime, order};
      }
      if (!choice) return;
      take(draw, choice->first, choice->second, random);
    }
  }

  /// Adds a factor. It is a unit on a fresh pivot axis and zero on earlier pivots of its prime,
  /// so the factors are independent and no point is sampled twice.
  void take(Draw& draw, Int prime, Int order, Random& random) const {
    std::vector<Cycle>& cycles = draw.free[prime];
    const size_t pivot = cycles.back().axis;
    cycles.pop_back();
    Hash::Factor factor{order, std::vector<Int>(band_->dim())};
    factor.weights[pivot] = 1;
    for (const Cycle& cycle : cycles) {
      const Int common = std::min(order, cycle.order);
      factor.weights[cycle.axis] = random.below(common) * (order / common);
    }
    draw.factors.push_back(std::move(factor));
    draw.bins *= static_cast<double>(order);
  }

  /// Merges factors of coprime orders, and puts the longest last: long lines are faster to walk
  /// and to transform.
  Hash finish(Draw& draw, std::optional<Hash::Line> line) const {
    std::vector<Hash::Factor> merged;
    for (Hash::Factor& factor : draw.factors) {
      const auto host = std::find_if(merged.begin(), merged.end(), [&](const Hash::Factor& other) {
        return std::gcd(other.order, factor.order) == 1;
      });
      if (host == merged.end()) {
        merged.push_back(std::move(factor));
        continue;
      }
      for (size_t j = 0; j < band_->dim(); ++j) {
        host->weights[j] = (host->weights[j] * factor.order + factor.weights[j] * host->order) %
                           (host->order * factor.order);
      }
      host->order *= factor.order;
    }
    if (merged.empty() && !line) merged.push_back({1, std::vector<Int>(band_->dim())});
    std::reverse(merged.begin(), merged.end());
    return {*band_, std::move(merged), std::move(line)};
  }

  /// A random direction of the largest order among the cycles not yet taken.
  std::vector<Int> longest_line(const Draw& draw, Random& random) const {
    std::vector<Int> direction(band_->dim());
    for (const auto& [prime, cycles] : draw.free) {
      for (const Cycle& cycle : cycles) {
        Int step = random.below(cycle.order);
        while (&cycle == &cycles.back() && step % prime == 0) step = random.below(cycle.order);
        const Int n = band_->width(cycle.axis);
        direction[cycle.axis] = (direction[cycle.axis] + step * (n / cycle.order)) % n;
      }
    }
    return direction;
  }

  const Band* band_;
  std::map<Int, std::vector<Cycle>> cycles_;
};

}  // namespace msfft::detail
