// The prices that the schedule plans by, and its tuned choices. They trade samples against time and
// against the number of rounds. None bears on whether a success is true: see measure/standards.hpp.
#pragma once

namespace msfft::detail {
namespace tuning {

/// Nanoseconds: for a value of a function, for an entry of an array, and to decode either.
inline constexpr double evaluation = 1e5;
inline constexpr double array_entry = 10;
inline constexpr double decoding = 70;
/// A sample takes this much memory while it is transformed, and a bin of a census that much.
inline constexpr double bytes_in_flight = 32;
inline constexpr double bytes_in_census = 256;

/// A smaller first census would know its floor too roughly, and a later one be no witness.
inline constexpr double first_census = 61;
inline constexpr double least_census = 127;
/// No run that samples sparsely is shorter.
inline constexpr double shortest_run = 400;
/// The share of the rounds' samples that a sharper census is expected to save.
inline constexpr double census_saving = 0.15;
/// The factor between one census and a sharper one, and one that only takes a second look.
inline constexpr double sharper = 2.5;
inline constexpr double closer = 1.3;
/// A round may take this many times the samples that it was estimated at.
inline constexpr double overrun = 1.1;
/// What a last, small census keeps of a budget, so that the result has its error.
inline constexpr double held_out = 250;
/// Rounds in a row that may find nothing.
inline constexpr int barren_rounds = 9;

/// The largest census worth taking, without a goal, of a residual...
inline constexpr double patience_if_spilling = 0x1p13;   ///< ...that reaches outside the band;
inline constexpr double patience_if_connected = 0x1p14;  ///< ...that decays from mode to mode;
inline constexpr double patience = 0x1p18;               ///< ...of any other kind.

}  // namespace tuning

/// What follows from the price of a sample. An array is a function whose samples are nearly free.
struct Prices {
  double sample;

  /// Whether arithmetic of this many nanoseconds for each sample is the lesser cost.
  [[nodiscard]] bool affords(double nanoseconds) const { return nanoseconds < sample; }
  [[nodiscard]] bool thrifty() const { return !affords(tuning::decoding); }
  /// How many entries of a dense FFT cost as much as a sample that is decoded.
  [[nodiscard]] double dense_ratio() const { return (sample + tuning::decoding) / sample; }
  /// The factor by which a census grows when it has shown nothing.
  [[nodiscard]] double growth() const { return thrifty() ? 4 : tuning::sharper; }
  /// Two modes a bin makes the most of peeling. A grid's hashes are less random, and free samples
  /// are cheaper than the passes of more rounds.
  [[nodiscard]] double load(bool grid) const {
    if (thrifty()) return 0.3;
    return grid ? 1.5 : 2;
  }
};

}  // namespace msfft::detail
