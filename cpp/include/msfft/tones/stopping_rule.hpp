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
  double variance = 0;     ///< Of the record.
  double narrow_band = 0;  ///< The squared amplitude of a few bins that stand out of what is left.
  double hidden = 1;       ///< The chance that a tone has fallen on a raised floor in every comb.
  double reads = 0;        ///< The entries read...
  double gaps = 0;         ///< ...and those without a value.
  bool whole = false;      ///< Every entry has been read.
  bool unchanged =
      false;  ///< The newest comb showed no line, and no doubt, that earlier ones had not.
  bool cut_short = false;  ///< There are more tones than max_tones.
  bool full = false;       ///< The fit can hold no more.
  bool crowded = false;    ///< Some tones lie a few bins apart.
  bool tiny = false;       ///< The values are too small to square.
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

inline constexpr const char* narrow_band =
    " A narrow band is left that the record is too short to measure, even with steady=False. Take "
    "a longer one.";

MSFFT_COLD inline std::string unread_peak(const ToneSummary& found) {
  return text(" A peak of ", found.unread,
              " is left that cannot be read as a steady tone. Give a min_amplitude above that, or "
              "try a part of the record.");
}

inline const char* more_tones(const ToneOptions& goal) {
  return goal.max_tones ? " They are the largest; raise max_tones to get more."
                        : " They are the largest; set max_tones above that count to get more.";
}

MSFFT_COLD inline std::string hidden_tones(const ToneSummary& found) {
  return text(" The noise can hide tones up to ", found.limit,
              ", which is above min_amplitude. That takes a longer record.");
}

MSFFT_COLD inline std::string left_by_tones(const ToneOptions& goal, const ToneSummary& found) {
  return text(" What is left has an RMS of ", found.noise, ", and no steady tone above ",
              std::max({found.limit, found.unread, goal.min_amplitude.value_or(0)}),
              found.coloured
                  ? text(" where its spectrum is low, or ", found.limit_anywhere, " anywhere.")
                  : ".");
}

}  // namespace messages

/// The smallest tone that must not be missed.
inline double smallest_wanted(const ToneOptions& goal, const ToneSummary& found) {
  return std::max({goal.min_amplitude.value_or(standard::amplitude_share * found.noise),
                   found.rounding, found.cut_short || found.full ? found.smallest : 0});
}

/// One comb can miss a tone, under an alias or a raised floor, so others must agree with it.
inline bool is_confirmed(const ToneSummary& found) {
  return found.whole || (found.unchanged && found.hidden < standard::hidden_share);
}

/// No peak may be left that could be a tone which the caller wants.
inline bool is_quiet(const ToneOptions& goal, const ToneSummary& found) {
  const bool limited = goal.min_amplitude || found.cut_short || found.full;
  return found.unread <= (limited ? standard::tie * smallest_wanted(goal, found) : 0);
}

/// The noise must not hide such a tone. Without min_amplitude, a whole record will do.
inline bool is_sharp(const ToneOptions& goal, const ToneSummary& found) {
  return found.limit <= smallest_wanted(goal, found) || (found.whole && !goal.min_amplitude);
}

/// A line that its model does not fit has a wrong size and frequency, which only a minor one may.
inline bool has_misfit_lines(const ToneOptions& goal, const ToneSummary& found) {
  return (goal.steady ? found.unsteady_share : found.unmeasured_share) > standard::minor_share;
}

/// In a short record, a strong line can be too wide to stand out as a peak.
inline bool leaves_a_narrow_band(const ToneSummary& found) {
  return found.whole && !found.full && found.narrow_band > standard::wander_share * found.variance;
}

/// Where most entries are gaps, a steady tone can pass for coloured noise, or for several.
inline bool may_be_misled_by_gaps(const ToneSummary& found) {
  return found.gaps > standard::most_failed * found.reads && (found.coloured || found.crowded);
}

/// A peak that is left may be a tone, unless a fit to the whole record has had room to test it.
inline bool leaves_an_untested_peak(const ToneOptions& goal, const ToneSummary& found) {
  return !is_quiet(goal, found) && (!found.whole || found.full);
}

/// The caller must be told if there are more tones than are returned.
inline bool has_more_tones(const ToneOptions& goal, const ToneSummary& found) {
  return found.cut_short || (found.full && found.unread > goal.min_amplitude.value_or(0));
}

/// How a search ends that will read no more.
MSFFT_COLD inline Ending verdict_on_tones(const ToneOptions& goal, const ToneSummary& found) {
  const std::string tones = messages::tones(goal, found);
  if (has_misfit_lines(goal, found)) return {Status::stalled, tones};
  if (leaves_a_narrow_band(found)) return {Status::stalled, tones + messages::narrow_band};
  if (may_be_misled_by_gaps(found))
    return {Status::stalled, tones + " " + messages::mostly_gaps().message};
  if (leaves_an_untested_peak(goal, found))
    return {Status::stalled, tones + messages::unread_peak(found)};
  if (has_more_tones(goal, found)) return {Status::truncated, tones + messages::more_tones(goal)};
  if (!is_sharp(goal, found)) return {Status::budget, tones + messages::hidden_tones(found)};
  return {Status::converged, tones + messages::left_by_tones(goal, found)};
}

/// Nothing if more entries are needed. `stuck`: those have stopped helping.
MSFFT_COLD inline std::optional<Ending> ending_of_tones(const ToneOptions& goal,
                                                        const ToneSummary& found, bool stuck) {
  if (found.tiny) return messages::too_small();
  const bool settled = is_confirmed(found) && is_quiet(goal, found) && is_sharp(goal, found);
  if (settled || found.whole || stuck) return verdict_on_tones(goal, found);
  return std::nullopt;
}

}  // namespace msfft::detail
