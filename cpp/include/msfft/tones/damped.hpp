// Finds tones that die away. Their peaks are too wide to stand out of a periodogram, but they do
// stand out of one whose window decays as they do.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "msfft/tones/periodogram.hpp"

namespace msfft::detail {

/// First guesses at the damped tones in what is left, the strongest first. `spectrum` is that of
/// the newest comb.
inline std::vector<Tone> damped_guesses(const Record& record, const Periodogram& spectrum,
                                        ThreadPool& pool) {
  constexpr double least_share = 0.3;  // of the power around it that a guess must account for
  constexpr double kept = 7;           // decay times
  constexpr size_t most_peaks = 64;
  const Comb& comb = record.combs().back();
  std::vector<Tone> guesses;
  for (Int rate = 4; as_real(rate) <= record.fastest_decay(); rate *= 3) {
    const double decay = as_real(rate);
    const double length = as_real(comb.length);
    const Comb part = weighed(comb, static_cast<size_t>(length * std::min(1.0, kept / decay)),
                              [&](double i) { return std::exp(-decay * i / length); });
    if (part.weight == 0) continue;
    const Periodogram early(part, record.real(), pool);
    std::vector<Periodogram::Peak> peaks = early.peaks();
    peaks.resize(std::min(peaks.size(), most_peaks));
    for (const Periodogram::Peak& peak : peaks) {
      const std::optional<Turn> frequency = early.read(peak.bin);
      if (!frequency) continue;
      const Tone guess{*frequency, peak.amplitude * part.weight / part.squares, false, true, decay};
      const double power = power_of(guess.amplitude) * part.squares / comb.weight;
      if (record.rings(guess) && power > square(spectrum.limit()) / 2 &&
          power > least_share * spectrum.power_under(guess.frequency, guess.half_width()))
        guesses.push_back(guess);
    }
  }
  std::stable_sort(guesses.begin(), guesses.end(),
                   [](const Tone& a, const Tone& b) { return a.power() > b.power(); });
  return guesses;
}

}  // namespace msfft::detail
