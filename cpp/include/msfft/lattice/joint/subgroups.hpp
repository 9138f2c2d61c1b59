// The lattices of a slice of a grid, which are its subgroups.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "msfft/lattice/joint/slice.hpp"

namespace msfft::detail {

/// The size nearest to this one, by ratio, that a subgroup has in half the directions. Larger ones
/// would overlap, so that modes which meet in one would often meet in another.
inline Int subgroup_size(const Band& projections, double wanted) {
  std::vector<Int> sizes{1};
  for (const auto& [prime, power] : prime_powers(projections.widest())) {
    const double most = std::pow(as_real(power), std::ceil(as_real(projections.dim()) / 2));
    const std::vector<Int> others = sizes;
    for (Int factor = prime; as_real(factor) <= most; factor *= prime) {
      for (const Int other : others) sizes.push_back(other * factor);
    }
  }
  const auto miss = [&](Int size) { return std::abs(std::log(as_real(size) / wanted)); };
  return *std::min_element(sizes.begin() + 1, sizes.end(),
                           [&](Int a, Int b) { return miss(a) < miss(b); });
}

/// Each factor is a unit on a direction that no later one has, so no point is sampled twice.
inline std::vector<Hash::Factor> random_subgroup(const Band& projections, double wanted,
                                                 Random& random) {
  std::vector<size_t> free(projections.dim());
  std::iota(free.begin(), free.end(), 0);
  std::vector<Hash::Factor> factors;
  for (Int rest = subgroup_size(projections, wanted); rest > 1; rest /= factors.back().order) {
    Hash::Factor& factor = factors.emplace_back();
    factor = {std::gcd(rest, projections.widest()), std::vector<Int>(projections.dim())};
    for (const size_t i : free) factor.weights[i] = random.below(factor.order);
    std::swap(free[random.index(free.size())], free.back());
    factor.weights[free.back()] = 1;
    free.pop_back();
  }
  std::reverse(factors.begin(), factors.end());  // a long last line is the fastest to walk
  return factors;
}

}  // namespace msfft::detail
