// The tuned choices of the search for tones. None bears on whether a success is true.
#pragma once

#include <cstddef>

namespace msfft::detail::tuning {

/// The entries in a row of the first comb, and of the smallest. A record is read whole
/// if it is short, or no longer than so many rows.
inline constexpr double first_row = 1024;
inline constexpr double least_row = 4;
inline constexpr double short_record = 0x1p17;
inline constexpr double whole_ratio = 24;
inline constexpr double bytes_for_an_entry = 120;
/// A budget is to hold so many rows of the first comb.
inline constexpr double rows_in_a_budget = 40;
/// The factor from one comb to the next, and the same where the search is far from done.
inline constexpr double comb_growth = 2;
inline constexpr double fast_comb_growth = 4;
/// Combs in a row that may show a peak and yield no tone.
inline constexpr int most_empty_combs = 3;
/// Unless max_tones asks for more, a fit holds so many tones, or down to a quarter of them as their
/// number times the entries reaches the second figure.
inline constexpr double most_tones = 1000;
inline constexpr double tone_work = 2e8;
/// A taper is used if it lowers the floor of an octave by this factor.
inline constexpr double taper_gain = 6;
/// The bands of the coarse spectrum that a result keeps.
inline constexpr std::size_t outline = 1024;

}  // namespace msfft::detail::tuning
