// Reads the mode in one bin, and checks it against all that the bin holds.
#pragma once

#include <optional>
#include <vector>

#include "msfft/lattice/solve/vote.hpp"
#include "msfft/lattice/store/round.hpp"

namespace msfft::detail {

struct Candidate {
  std::vector<Int> frequency;
  Complex coefficient;
  double gain = 1;  ///< Of the bin that it was read in.
  /// Of the mode in that round: real parts, then imaginary. It is needed again to subtract it.
  std::vector<double> signature = {};  // NOLINT(readability-redundant-member-init): may be left out
};

/// Holds working space, so each thread has its own.
class BinReader {
 public:
  /// The share of a mode's size by which a check row may miss it. The tolerance is about three
  /// deviations of one part of a row's noise.
  static double check_limit(double tolerance) { return std::min(1.2 * tolerance, 0.9); }

  /// Whether the bin stands above `floor_power` and passes the vote.
  static bool looks_single(const Round& round, size_t index, double floor_power) {
    const Row bin = round.bin(index);
    const double limit = std::min(0.55 * round.plan().tolerance, 0.35);
    constexpr size_t few = 16;  // rows that already give most collisions away
    if (const Row start{bin.re, bin.im, few};
        bin.size > 3 * few && magnitude_spread(start, mean_power(start)) > 2 * limit) {
      return false;
    }
    const double power = mean_power(bin);
    return power > floor_power && magnitude_spread(bin, power) <= limit;
  }

  /// The mode that hashes to the bin and explains every row of it, the check rows one by one.
  std::optional<Candidate> read_checked(const Round& round, size_t index) {
    Complex coefficient;
    double gain = 0;
    Row signature{};
    const auto accept = [&] {
      gain = gain_in(round, index);
      if (gain < 0.3) return false;
      const Row bin = round.bin(index);
      signature = round.signature(reading_.frequency.data(), phasors_);
      const Complex seen = project(bin, signature);
      const double tolerance = round.plan().tolerance;
      const double row_limit = square(check_limit(tolerance)) * power_of(seen);
      for (size_t row = round.plan().first_check(); row < bin.size; ++row) {
        if (power_of(bin[row] - seen * signature[row]) > row_limit) return false;
      }
      coefficient = seen / gain;
      return misfit(bin, seen, signature) <=
             square(std::min(0.75 * tolerance, 0.6)) * power_of(seen);
    };
    if (!read(round, index, std::cref(accept))) return std::nullopt;
    Candidate candidate{reading_.frequency, coefficient, gain};
    if (!round.wants_signatures()) return candidate;
    candidate.signature.reserve(2 * signature.size);
    for (const double* part : {signature.re, signature.im})
      candidate.signature.insert(candidate.signature.end(), part, part + signature.size);
    return candidate;
  }

  /// The mode that hashes to the bin, with the unshifted row as its coefficient.
  /// A vote on few rows lets collisions pass, so there the mode must also fit to `tolerance`.
  std::optional<Candidate> read_plainly(const Round& round, size_t index, double tolerance) {
    constexpr size_t few = 128;
    const Row bin = round.bin(index);
    const auto accept = [&] {
      if (gain_in(round, index) == 0) return false;
      if (bin.size > few) return true;
      const Row signature = round.signature(reading_.frequency.data(), phasors_);
      return misfit(bin, project(bin, signature), signature) <= square(tolerance);
    };
    if (!read(round, index, std::cref(accept))) return std::nullopt;
    return Candidate{reading_.frequency, bin[0]};
  }

 private:
  bool read(const Round& round, size_t index, const Code::Accept& accept) {
    const Row bin = round.bin(index);
    const size_t references = round.plan().references;
    Complex reference;
    for (size_t row = 0; row < references; ++row) reference += bin[row];
    arguments(bin, reference, reading_.phases);
    return round.plan().code->read(reading_.phases.data() + references, references, reading_,
                                   accept);
  }

  [[nodiscard]] double gain_in(const Round& round, size_t index) const {
    const Footprint footprint = round.hash().footprint(reading_.frequency.data());
    for (size_t k = 0; k < footprint.count; ++k) {
      if (footprint.bins[k] == index) return footprint.gains[k];
    }
    return 0;
  }

  Reading reading_;
  Phasors phasors_;
};

}  // namespace msfft::detail
