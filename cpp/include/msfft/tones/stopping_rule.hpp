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
  size_t count = 0;         ///< Of the tones to return...
  double smallest = 0;      ///< ...and the last one's size.
  double unread = 0;        ///< The largest peak that is left.
  double limit = infinity;  ///< The largest tone that could have shown no peak.
  double noise = 0;
  double rounding = 0;
  bool whole = false;      ///< Every entry has been read.
  bool confirmed = false;  ///< The newest entries showed no tone that the others had not.
  bool cut_short = false;  ///< There are more tones than max_tones.
  bool full = false;       ///< The fit can hold no more.
  bool crowded = false;    ///< Some tones lie a few bins apart.
  bool gappy = false;      ///< Most entries are gaps.
  bool tiny = false;       ///< The values are too small to square.
  bool coloured = false;   ///< What is left is far from white.
  /// The frequency of each tone that changes over the record, and by what share of its size.
  std::vector<std::pair<double, double>> unsteady;
};

namespace messages {

MSFFT_COLD inline std::string tones(const ToneSummary& found) {
  std::ostringstream words;
  words << "Found " << found.count << (found.count == 1 ? " tone." : " tones.");
  if (!found.unsteady.empty()) {
    const auto [frequency, change] = found.unsteady.front();
    words.precision(8);
    words << " The one at " << frequency << " is not steady: "
          << text(
                 "it drifts, decays or stops, or is several that the record is too short to "
                 "resolve. It changes by ",
                 change, " times its amplitude, which r2 counts as unexplained.");
    if (found.unsteady.size() > 1) words << " So do " << found.unsteady.size() - 1 << " more.";
    words << " Try a part of the record.";
  } else if (found.coloured) {
    words << " What is left is not white: it holds coloured noise, a trend, or tones that are not "
             "steady but drift, decay or stop.";
  }
  return words.str();
}

MSFFT_COLD inline Ending no_room(const ToneSummary& found, bool capped) {
  return {Status::budget, tones(found) + (capped ? " max_samples" : " The memory") +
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
  const std::string tones = messages::tones(found);
  if (!found.unsteady.empty()) return Ending{Status::stalled, tones};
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
                   found.coloured ? " where its spectrum is low." : ".")};
}

}  // namespace msfft::detail
