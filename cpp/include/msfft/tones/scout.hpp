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

  void read(const ArrayView& array, bool omit, Random& random, ThreadPool& pool) {
    for (const Int first : {Int{0}, random.below(array.shape[0] - length)}) {
      const ArrayView part = part_of(array, first, 1, length);
      Record record(part, omit, pool, first);
      record.read(Comb::whole(length));
      reads_ += length;
      if (2 * record.gaps() > length) continue;
      record.subtract({0, record.mean()});
      record.taper(true);
      const Periodogram spectrum(record.combs().back(), record.real(), pool);
      for (const Periodogram::Peak& peak : spectrum.peaks()) {
        const std::optional<Turn> frequency = spectrum.read(peak.bin);
        if (peak.clear && frequency && std::abs(to_signed(*frequency)) * length > 8)
          peaks_.push_back({*frequency, peak.amplitude});
      }
      // What gaps and side lobes can make of the largest is no line.
      const double lobes = 0.03 + 4 * as_real(record.gaps()) / length;
      least_ = std::max(least_, lobes * std::sqrt(2 * record.variance()));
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
      if (notable && peak.amplitude.real() > least_ &&
          std::none_of(lines.begin(), lines.end(), near))
        largest = std::max(largest, peak.amplitude.real());
    }
    return largest;
  }

 private:
  std::vector<Tone> peaks_;
  double least_ = 0;
  Int reads_ = 0;
};

}  // namespace msfft::detail
