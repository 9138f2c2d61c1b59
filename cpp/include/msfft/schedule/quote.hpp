// What it takes to read all modes at once, and which lattices do it best. The figures are fitted to
// runs of belief propagation with 32 to 1,024 modes.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/solve/spelling.hpp"

namespace msfft::detail {

/// The lattices that share a row's bins. More need a little fewer bins, and more arithmetic.
inline double lattices_for(double bins) {
  return std::clamp(std::floor(std::log2(bins) / 2 + 1.3), 3.0, 6.0);
}

/// For spelling with moduli up to some size.
struct Quote {
  Int modulus = 0;
  double rows = 0;
  double bins = 0;          ///< In each row.
  double price = infinity;  ///< In samples, arithmetic included.
};

/// The modes to be read, and the power of the noise.
struct Voices {
  double count;
  double smallest;  ///< An amplitude.
  double weakness;  ///< The mean of one over the power.
  double noise;
  double load;    ///< The modes a bin at which to name them.
  double usable;  ///< The share of the samples that have a value.

  /// The bins in which a row gets past the other modes, past both those and the noise, and in which
  /// the smallest mode has about one symbol wrong in all rows.
  [[nodiscard]] double bins_for(Int modulus, double rows) const {
    constexpr double fewest = 5 + 7 + 11;
    const double blur = noise / square(std::sin(pi / as_real(modulus)));
    return std::max({0.575 * count + 0.35 * std::sqrt(count), 0.47 * count + 1.7 * blur * weakness,
                     8 + 1.12 * blur * std::log(1 + 0.6 * rows) / square(smallest), fewest}) /
           square(usable);
  }

  /// `cost` is the seconds of a sample.
  [[nodiscard]] Quote best(const Band& band, double cost) const {
    constexpr double sweeps = 70;  // second tries included
    Quote best;
    for (Int modulus = 2; modulus <= largest_modulus; ++modulus) {
      const double rows = as_real(residues_for(band, modulus).size());
      const double bins = bins_for(modulus, rows);
      const double seconds =
          1e-9 * sweeps * Unmixer::nanoseconds(count * lattices_for(bins), modulus);
      const double price = rows * (bins + seconds / cost);
      if (rows > 0 && price < best.price) best = {modulus, rows, bins, price};
    }
    return best;
  }

  /// The error that a naming round of one bin would allow for, in turns.
  [[nodiscard]] double phase_error() const {
    constexpr double deviations = 3.3;
    return in_steps(deviations * std::sqrt(noise / 2) / smallest / (2 * pi));
  }

  [[nodiscard]] double naming_bins() const {
    constexpr double loosest = 0.12;  // turns
    return std::max({count / load, 11.0, square(phase_error() / loosest)});
  }

  /// Two modes may differ on one axis alone, and a wrong frequency should seldom have the name.
  [[nodiscard]] double reach_of_direction() const { return std::max(square(count) / 2, 0x1p16); }

  /// Of about three rounds.
  [[nodiscard]] double naming_cost(const Band& band) const {
    const double tolerance = std::max(phase_error() / std::sqrt(naming_bins()), min_tolerance);
    const double range = 3 * reach_of_direction() * band.norm();
    return 3 * naming_bins() * (1.5 + std::log(range) / std::log(steepness(tolerance)));
  }
};

/// Chooses the next of the lattices on a line. The names, where they are known, say how well.
class Placer {
 public:
  Placer(const Line& line, const std::vector<Round*>& rounds, const std::vector<Named>& modes)
      : line_(line), rounds_(rounds), modes_(modes) {}

  /// The prime nearest to this size that no round has, and that spreads the modes as chance would.
  [[nodiscard]] Int prime_near(double size, Int other = 0) const {
    const auto fits = [&](Int n, double slack) {
      const auto same = [&](const Round* round) { return static_cast<Int>(round->bins()) == n; };
      const double chance = square(as_real(modes_.size())) / 2 / as_real(n);
      return n > 3 && n != other && is_prime(n) &&
             std::none_of(rounds_.begin(), rounds_.end(), same) &&
             pairs_in(n) <= slack * chance + 3 * std::sqrt(chance);
    };
    const Int middle = std::llround(size);
    for (Int step = 0;; ++step) {
      const double slack = 1.1 + square(as_real(step) / 20);
      if (fits(middle + step, slack)) return middle + step;
      if (fits(middle - step, slack)) return middle - step;
    }
  }

  /// The first of `left` sizes that are alike, and add up to about `bins`.
  [[nodiscard]] Int share_of(double bins, double left) const {
    const auto miss = [&](Int first) {
      const double rest = bins - as_real(first);
      return std::abs(as_real(prime_near(rest, first)) - rest) + std::abs(rest - bins / 2) / 8;
    };
    Int best = prime_near(bins / left);
    for (int percent = 25; left == 2 && percent < 50; percent += 2) {
      const Int size = prime_near(bins * percent / 100);
      best = miss(size) < miss(best) ? size : best;
    }
    return best;
  }

  /// Of a few random starts, the one that best tells apart the modes that share several bins.
  [[nodiscard]] Turn start_for(Int size, Random& random) const {
    constexpr size_t most_modes = 400;            // with more, such pairs are rare
    std::vector<std::pair<Turn, Complex>> pairs;  // the names' difference, and the overlap so far
    for (size_t a = 0; a < modes_.size() && modes_.size() <= most_modes; ++a) {
      for (size_t b = 0; b < a; ++b) {
        const Int gap = modes_[a].name - modes_[b].name;
        if (gap % size != 0) continue;
        Complex overlap;
        for (const Round* round : rounds_) {
          if (gap % static_cast<Int>(round->bins()) == 0)
            overlap += share(static_cast<Turn>(gap), round->bins(), line_.start_of(*round));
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
  static Complex share(Turn gap, size_t bins, Turn start) {
    return std::polar(as_real(bins), 2 * pi * to_signed(gap * start));
  }

  [[nodiscard]] double pairs_in(Int size) const {
    std::vector<double> counts(static_cast<size_t>(size));
    double pairs = 0;
    for (const Named& mode : modes_)
      pairs += counts[static_cast<size_t>(modulo(mode.name, size))]++;
    return pairs;
  }

  const Line& line_;
  const std::vector<Round*>& rounds_;
  const std::vector<Named>& modes_;
};

}  // namespace msfft::detail
