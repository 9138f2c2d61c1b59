// A line that is wider than a comb's row folds into an even floor, and one that dies within a
// stride falls between its teeth. Both stand out of a short stretch of consecutive entries. So a
// search reads two of those before it ends on a comb: the first entries, and some at random.
#pragma once

#include <algorithm>
#include <vector>

#include "msfft/tones/periodogram.hpp"

namespace msfft::detail {

class Scout {
 public:
  static constexpr Int length = 1024;
  static constexpr Int stretches = 2;

  [[nodiscard]] Int reads() const { return reads_; }

  /// A stretch that is mostly gaps does not count. It reads at most `room` entries.
  void read(const ArrayView& array, bool omit, double room, Random& random, ThreadPool& pool) {
    constexpr Int most_tries = 8;
    for (Int read = 0;
         read < stretches && reads_ < most_tries * length && as_real(reads_ + length) <= room;) {
      const Int first = reads_ == 0 ? 0 : random.below(array.shape[0] - length);
      const ArrayView part = part_of(array, first, 1, length);
      Record record(part, omit, pool, first);
      record.read(Comb::whole(length));
      reads_ += length;
      if (4 * record.gaps() > 3 * length) continue;
      ++read;
      record.subtract({0, record.mean()});
      record.taper(true);
      const Periodogram spectrum(record.combs().back(), record.real(), pool);
      const std::vector<Periodogram::Peak> peaks = spectrum.peaks();
      if (peaks.empty()) continue;
      // What gaps and side lobes can make of the largest is no line.
      const double lobes = record.gaps() > 0 ? highest_lobe(record.combs().back(), pool) : 0;
      const double least = std::max(0.03 * std::sqrt(2 * record.variance()),
                                    std::min(2 * lobes, 0.9) * peaks.front().amplitude);
      for (const Periodogram::Peak& peak : peaks) {
        const std::optional<Turn> frequency = spectrum.read(peak.bin);
        if (peak.clear && peak.amplitude > least && frequency &&
            std::abs(to_signed(*frequency)) * length > 8)
          peaks_.push_back({*frequency, peak.amplitude});
      }
    }
  }

  /// The amplitude of the largest peak that none of these lines accounts for.
  [[nodiscard]] double largest_unknown(const std::vector<Tone>& lines, const Record& record) const {
    double largest = 0;
    for (const Tone& peak : peaks_) {
      const auto near = [&](const Tone& line) {
        const double bins = line.spline ? line.spline->stretches() / 2 : 3 * line.half_width();
        return std::abs(to_signed(line.frequency - peak.frequency)) <
               3.0 / length + bins / as_real(record.size());
      };
      const bool notable = peak.power() > standard::minor_share * record.variance();
      if (notable && std::none_of(lines.begin(), lines.end(), near))
        largest = std::max(largest, peak.amplitude.real());
    }
    return largest;
  }

 private:
  /// The side lobe that the comb's gaps give a tone, as a share of its amplitude.
  static double highest_lobe(Comb comb, ThreadPool& pool) {
    constexpr std::ptrdiff_t main_lobe = 6;  // entries of the spectrum
    comb.re = comb.weights;
    const Periodogram window(comb, true, pool);
    const std::vector<double>& powers = window.powers();
    return std::sqrt(*std::max_element(powers.begin() + main_lobe, powers.end()) / powers[0]);
  }

  std::vector<Tone> peaks_;
  Int reads_ = 0;
};

}  // namespace msfft::detail
