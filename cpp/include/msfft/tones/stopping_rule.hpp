// When a search for tones ends, and what it says then.
#pragma once

#include <algorithm>
#include <optional>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "msfft/core/ending.hpp"
#include "msfft/core/standards.hpp"

namespace msfft::detail {

/// All that is known of the tones so far. Sizes are amplitudes.
struct ToneSummary {
  size_t count = 0;                  ///< Of the tones to return...
  double smallest = 0;               ///< ...and the last one's size.
  double unread = 0;                 ///< The largest peak that is left.
  double limit = infinity;           ///< The largest tone that could have shown no peak.
  double limit_anywhere = infinity;  ///< The same where the spectrum is highest.
  double noise = 0;
  double rounding = 0;
  bool whole = false;      ///< Every entry has been read.
  bool confirmed = false;  ///< The newest entries showed no tone that the others had not.
  bool cut_short = false;  ///< There are more tones than max_tones.
  bool full = false;       ///< The fit can hold no more.
  bool crowded = false;    ///< Some tones lie a few bins apart.
  bool gappy = false;      ///< Most entries are gaps.
  bool tiny = false;       ///< The values are too small to square.
  bool lone_band = false;  ///< Much of the variance is left in a few bins.
  bool coloured = false;   ///< What is left is far from white.
  /// The frequencies of the lines that are not steady, and of those that fit no model at all; and
  /// the share of the variance that each kind holds.
  std::vector<double> unsteady;
  std::vector<double> unmeasured;
  double unsteady_share = 0;
  double unmeasured_share = 0;
};

namespace messages {

MSFFT_COLD inline std::string tones(const ToneOptions& goal, const ToneSummary& found) {
  std::ostringstream words;
  words.precision(8);
  words << "Found " << found.count << (found.count == 1 ? " tone." : " tones.");
  const std::vector<double>& odd = goal.steady ? found.unsteady : found.unmeasured;
  if (!odd.empty()) {
    words << " The one at " << odd.front();
    if (odd.size() > 1) words << " and " << odd.size() - 1 << " more";
    words << (odd.size() > 1 ? " are" : " is") << " not steady"
          << (goal.steady ? ". Pass steady=False to measure lines that wander or decay."
                          : ", and too near another line or an end of the band to follow. Try a "
                            "part of the record.");
  } else if (found.coloured) {
    words << " What is left is not white: it holds coloured noise or a trend.";
  }
  return words.str();
}

MSFFT_COLD inline std::string aliases(Int spacing, double rate) {
  return text(" Only one entry in ", spacing,
              " has a value, so each frequency is the lowest of its ",
              "aliases. The true one may be a multiple of ", rate, " plus or minus that.");
}

MSFFT_COLD inline Ending no_room(const ToneOptions& goal, const ToneSummary& found, bool capped) {
  return {Status::budget, tones(goal, found) + (capped ? " max_samples" : " The memory") +
                              " leaves no room to read enough to be sure of that. Raise it, or ask "
                              "for less with min_amplitude or max_tones."};
}

}  // namespace messages

/// The smallest tone that must not be missed.
inline double smallest_wanted(const ToneOptions& goal, const ToneSummary& found) {
  return std::max({goal.min_amplitude.value_or(standard::amplitude_share * found.noise),
                   found.rounding, found.cut_short || found.full ? found.smallest : 0});
}

/// Nothing if more entries are needed. `stuck`: those have stopped helping.
MSFFT_COLD inline std::optional<Ending> ending_of_tones(const ToneOptions& goal,
                                                        const ToneSummary& found, bool stuck) {
  if (found.tiny) return messages::too_small();
  const bool limited = goal.min_amplitude || found.cut_short || found.full;
  const bool quiet = found.unread <= (limited ? standard::tie * smallest_wanted(goal, found) : 0);
  const bool sharp =
      found.limit <= smallest_wanted(goal, found) || (found.whole && !goal.min_amplitude);
  if (!found.whole && !stuck && !(found.confirmed && quiet && sharp)) return std::nullopt;
  const std::string tones = messages::tones(goal, found);
  if ((goal.steady ? found.unsteady_share : found.unmeasured_share) > standard::minor_share)
    return Ending{Status::stalled, tones};
  if (found.lone_band)
    return Ending{Status::stalled,
                  tones +
                      " A narrow band is left that the record is too short to measure, even with "
                      "steady=False. Take a longer one."};
  // Beside so many gaps, a steady tone can pass for coloured noise, or for several.
  if (found.gappy && (found.coloured || found.crowded))
    return Ending{Status::stalled, tones + " " + messages::mostly_gaps().message};
  // A peak of the whole record that is not returned has been tested, and is no tone.
  if (!quiet && (!found.whole || found.full))
    return Ending{Status::stalled,
                  tones + text(" A peak of ", found.unread,
                               " is left that cannot be read as a steady tone. Set "
                               "min_amplitude, or try a part of the record.")};
  if (found.cut_short || (found.full && found.unread > goal.min_amplitude.value_or(0)))
    return Ending{Status::truncated, tones + " They are the largest; raise max_tones to get more."};
  if (!sharp)
    return Ending{Status::budget,
                  tones + text(" The noise can hide tones up to ", found.limit,
                               ", which is above min_amplitude. That takes a longer record.")};
  return Ending{
      Status::converged,
      tones + text(" What is left has an RMS of ", found.noise, ", and no steady tone above ",
                   std::max({found.limit, found.unread, goal.min_amplitude.value_or(0)}),
                   found.coloured
                       ? text(" where its spectrum is low, or ", found.limit_anywhere, " anywhere.")
                       : ".")};
}

}  // namespace msfft::detail
