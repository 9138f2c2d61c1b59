// The samples and the time that joint decoding takes. The figures are fitted to runs of belief
// propagation with 16 to 1,024 modes.
#pragma once

#include <algorithm>

#include "msfft/lattice/joint/residue_decoder.hpp"

namespace msfft::detail {

inline constexpr double least_lattices = 3;

/// The lattices that share a row's bins. More need fewer bins, as long as their sizes can be
/// coprime.
inline double lattices_for(double bins) {
  return std::clamp(std::floor(1.5 * std::log2(bins) - 2), least_lattices, 6.0);
}

/// For decoding with moduli up to some size.
struct JointPlan {
  Int modulus = 0;
  double rows = 0;
  double bins = 0;          ///< In each row.
  double price = infinity;  ///< In samples, arithmetic included.
};

/// The modes to be read, and the power of the noise.
struct JointCostModel {
  double count;
  double smallest;  ///< An amplitude.
  double weakness;  ///< The mean of one over the power.
  double noise;
  double load;    ///< The modes a bin in the rounds that read their projections.
  double usable;  ///< The share of the samples that have a value.

  /// The bins in which a row gets past the other modes, past both those and the noise, and in which
  /// the smallest mode has about one symbol wrong in all rows.
  [[nodiscard]] double bins_for(Int modulus, double rows) const {
    constexpr double fewest = 3 + 4 + 5;
    const double blur = noise / square(std::sin(pi / as_real(modulus)));
    return std::max({0.59 * count + 0.35 * std::sqrt(count), 0.47 * count + 1.6 * blur * weakness,
                     8 + blur * std::log(1 + 0.6 * rows) / square(smallest), fewest}) /
           square(usable);
  }

  /// `cost` is the seconds of a sample.
  [[nodiscard]] JointPlan best(const Band& band, double cost) const {
    constexpr double sweeps = 40;  // second tries included
    JointPlan best;
    for (Int modulus = 2; modulus <= largest_modulus; ++modulus) {
      const double rows = as_real(residues_for(band, modulus).size());
      const double bins = bins_for(modulus, rows);
      const double seconds = 1e-9 * sweeps * Unmixer::nanoseconds(count * lattices_for(bins));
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

  [[nodiscard]] double projection_bins() const {
    constexpr double loosest = 0.12;  // turns
    return std::max({count / load, 11.0, square(phase_error() / loosest)});
  }

  /// The largest entry of the line's direction. Two modes may differ on one axis alone, and a wrong
  /// frequency should seldom pass the check.
  [[nodiscard]] double reach_of_direction() const { return std::max(square(count) / 2, 0x1p16); }

  /// A slice of a grid has so many directions, for the same reasons.
  [[nodiscard]] size_t directions(const Band& band) const {
    const double bits = std::log2(std::max(16 * square(count), 0x1p16));
    return band.grid() ? static_cast<size_t>(std::ceil(bits / std::log2(band.widest()))) : 1;
  }

  /// The samples that read the projections, in about three rounds.
  [[nodiscard]] double projection_cost(const Band& band) const {
    const double tolerance = std::max(phase_error() / std::sqrt(projection_bins()), min_tolerance);
    const double range = 3 * reach_of_direction() * band.norm();
    const double rows =
        band.grid() ? as_real(directions(band) * rungs_needed(band.widest(), tolerance, true))
                    : 0.5 + std::log(range) / std::log(steepness(tolerance));
    return 3 * projection_bins() * (1 + rows);
  }
};

}  // namespace msfft::detail
