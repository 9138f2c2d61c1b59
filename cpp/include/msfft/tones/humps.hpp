// The bands of a periodogram that stand far above the spectrum on both sides, at any width. A line
// that wanders has no clear peak, since it makes up the floor around each of its own.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/tones/periodogram.hpp"

namespace msfft::detail {

/// The entries [low, high) of a periodogram. They may lie beyond its ends, where it repeats.
struct Hump {
  Int low = 0;
  Int high = 0;
  double height = 0;  ///< The mean power of its highest part.
  double floor = 0;   ///< That around it.
  double excess = 0;  ///< The sum of its powers over the floor.
  Int median = 0;     ///< Of that excess...
  Int core = 0;       ///< ...and the entries that hold its middle half.

  [[nodiscard]] Int size() const { return high - low; }
};

class HumpFinder {
 public:
  explicit HumpFinder(const Periodogram& spectrum) : spectrum_(spectrum) {}

  /// The largest first.
  [[nodiscard]] std::vector<Hump> all() const {
    std::vector<Hump> humps;
    for (const Hump& seed : seeds()) {
      const auto shared = [&](const Hump& with, const Hump& own) {
        return sum(std::max(with.low, own.low), std::min(with.high, own.high));
      };
      const auto accounts_for_it = [&](const Hump& hump) {
        return shared(hump, seed) > 0.3 * seed.height * as_real(seed.size());
      };
      if (std::any_of(humps.begin(), humps.end(), accounts_for_it)) continue;
      const Hump hump = grown(seed, entries());
      const auto within = [&](const Hump& other) {
        return other.median >= hump.low && other.median < hump.high;
      };
      humps.erase(std::remove_if(humps.begin(), humps.end(), within), humps.end());
      humps.push_back(hump);
    }
    std::stable_sort(humps.begin(), humps.end(),
                     [](const Hump& a, const Hump& b) { return a.excess > b.excess; });
    return humps;
  }

  /// The hump that has the highest part of these entries, however low it is. It ends at the lowest
  /// floor within `reach`, or beyond `own` entries from that part in a deep valley.
  [[nodiscard]] Hump within(Int low, Int high, Int reach, Int own) const {
    const Int block = std::max<Int>(4, (high - low) / 8);
    Hump seed;
    for (Int first = low; first <= std::max(low, high - block); first += block / 4) {
      const double height = sum(first, first + block) / as_real(block);
      if (height >= seed.height) seed = {first, first + block, height};
    }
    double floor = infinity;
    const Int middle = (low + high) / 2;
    for (Int step = 4; step == 4 || 12 * step <= std::min(reach, entries() / 2); step *= 2) {
      floor = std::min(floor, surround(2, 12, [&](Int k) {
                         return sum(middle + k * step - step / 2, middle + k * step + step / 2) /
                                as_real(step);
                       }));
    }
    return grown(seed, own, floor);
  }

  /// These entries, as a hump over this floor.
  [[nodiscard]] Hump measured(Hump hump) const {
    hump.excess = sum(hump.low, hump.high) - hump.floor * as_real(hump.size());
    std::array<Int, 3> quartiles{hump.low, hump.low, hump.low};
    double below = 0;
    for (Int k = hump.low; k < hump.high; below += spectrum_.power_at(k++) - hump.floor) {
      for (size_t q = 0; q < 3; ++q) {
        if (4 * below <= as_real(q + 1) * hump.excess) quartiles[q] = k;
      }
    }
    hump.median = quartiles[1];
    hump.core = quartiles[2] - quartiles[0] + 1;
    return hump;
  }

 private:
  /// A hump ends where it falls to this share of its height, or to so many times the floor.
  static constexpr double skirt = 1e-3;
  static constexpr double over_floor = 2.5;

  [[nodiscard]] Int entries() const { return static_cast<Int>(spectrum_.size()); }

  [[nodiscard]] double sum(Int low, Int high) const {
    double total = 0;
    for (Int k = low; k < high; ++k) total += spectrum_.power_at(k);
    return total;
  }

  /// The higher of the two sides' medians. `mean(k)` is that of the k-th block beyond an end.
  template <class Mean>
  [[nodiscard]] double surround(Int first, Int last, Mean&& mean) const {
    double level = spectrum_.floor();
    for (const Int side : {-1, 1}) {
      std::vector<double> means;
      for (Int k = first; k <= last; ++k) means.push_back(mean(side * k));
      level = std::max(level, quantile(means, 0.5));
    }
    return level;
  }

  /// Pairs of blocks that stand out, of every power of two in size. The highest come first.
  [[nodiscard]] std::vector<Hump> seeds() const {
    std::vector<Hump> seeds;
    if (spectrum_.is_white() && spectrum_.highest() < 3 * standard::prominence * spectrum_.floor() /
                                                          std::sqrt(spectrum_.rows()))
      return seeds;
    std::vector<double> means = spectrum_.powers();
    for (Int block = 2; 16 * block <= entries(); block *= 2) {
      for (size_t k = 0; k < means.size() / 2; ++k)
        means[k] = (means[2 * k] + means[2 * k + 1]) / 2;
      means.resize(means.size() / 2);
      const auto count = static_cast<Int>(means.size());
      const auto pair = [&](Int k) {
        if (k >= 0 && k + 1 < count)
          return (means[static_cast<size_t>(k)] + means[static_cast<size_t>(k + 1)]) / 2;
        return sum(k * block, (k + 2) * block) / as_real(2 * block);
      };
      // Chance lifts a few entries further than many.
      const double least = standard::prominence * (1 + 5 / (as_real(block) * spectrum_.rows()));
      for (Int k = 0; k < count; ++k) {
        const double height = pair(k);
        if (height < least * spectrum_.floor() || height < pair(k - 1) || height < pair(k + 1))
          continue;
        const auto is_high = [&](Int side) {
          return height < least * std::min(pair(k + 6 * side), pair(k + 10 * side)) / 2;
        };
        if (is_high(-1) || is_high(1)) continue;  // which spares most of the medians
        const Int last = std::min(std::max<Int>(5, 24 / block), entries() / (4 * block));
        if (height > least * surround(2, last, [&](Int away) { return pair(k + 2 * away); }))
          seeds.push_back({k * block, (k + 2) * block, height});
      }
    }
    std::stable_sort(seeds.begin(), seeds.end(),
                     [](const Hump& a, const Hump& b) { return a.height > b.height; });
    return seeds;
  }

  [[nodiscard]] Hump grown(Hump hump, Int own, double most_floor = infinity) const {
    const Int start = (hump.low + hump.high) / 2;
    for (Int before = 0; before < hump.size() && 4 * hump.size() < entries();) {
      before = hump.size();
      const Int step = std::max<Int>(4, hump.size() / 4);
      const auto beyond = [&](Int k) {
        const Int first = k > 0 ? hump.high + (k - 1) * step : hump.low + k * step;
        return sum(first, first + step) / as_real(step);
      };
      hump.floor =
          std::min(most_floor, surround(3, std::clamp<Int>(entries() / (4 * step), 4, 14), beyond));
      const double edge = std::max(over_floor * hump.floor, skirt * hump.height);
      const auto goes_on = [&](Int side, Int distance) {
        const double next = beyond(side);
        const double after = beyond(2 * side);
        const bool valley = distance > own && next < 0.03 * hump.height && after > 2 * next;
        return std::max(next, after) > edge && !valley;
      };
      const bool down = goes_on(-1, start - hump.low);
      hump.high += goes_on(1, hump.high - start) ? step : 0;
      hump.low -= down ? step : 0;
    }
    return measured(hump);
  }

  const Periodogram& spectrum_;
};

}  // namespace msfft::detail
