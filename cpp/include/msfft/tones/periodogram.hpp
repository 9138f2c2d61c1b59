// The spectrum of what is left on one comb: its floor, the peaks above that, and their frequencies.
#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/standards.hpp"
#include "msfft/core/statistics.hpp"
#include "msfft/lattice/hash/dense_fft.hpp"
#include "msfft/tones/fit.hpp"

namespace msfft::detail {

class Periodogram {
 public:
  /// A complex tone shows with its amplitude, and a real one with half of it.
  Periodogram(const Comb& comb, bool real, ThreadPool& pool)
      : comb_(&comb),
        real_(real),
        size_(padded_length(comb.length)),
        stretch_(stretch_for(comb)),
        values_(size_ * comb.rows()),
        powers_(real ? size_ / 2 + 1 : size_) {
    for (size_t r = 0; r < comb.rows(); r += real ? 2 : 1) transform(r, pool);
    for (size_t r = 0; r < comb.rows(); ++r) {
      for (size_t b = 0; b < powers_.size(); ++b)
        powers_[b] += power_of(values_[r * size_ + b]) * (1 / as_real(comb.rows()));
    }
    top_ = static_cast<size_t>(std::max_element(powers_.begin(), powers_.end()) - powers_.begin());
    correlate();
    measure_floors();
  }

  /// The entries all round the circle, at about two a bin. Of a real record, `powers` holds half.
  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] const std::vector<double>& powers() const { return powers_; }
  [[nodiscard]] size_t entry_of(Int k) const {
    const auto size = static_cast<Int>(size_);
    return static_cast<size_t>(k >= 0 && k < size ? k : (k % size + size) % size);
  }
  [[nodiscard]] double power_at(Int k) const { return power(entry_of(k)); }
  [[nodiscard]] size_t bin_of(Turn frequency) const {
    return static_cast<size_t>(
        nearest_step(frequency * static_cast<Turn>(comb_->stride), static_cast<Int>(size_)));
  }
  /// The usual floor, the highest power, and the independent rows that each power is the mean of.
  [[nodiscard]] double floor() const { return floor_; }
  [[nodiscard]] double highest() const { return powers_[top_]; }
  [[nodiscard]] double rows() const { return rows_; }
  /// The squared amplitude of a tone whose powers have this sum, and the power of white noise that
  /// has this floor.
  [[nodiscard]] double as_power(double sum) const { return (real_ ? 4 : 1) * sum / per_bin(); }
  [[nodiscard]] double as_noise(double level) const { return level * as_real(size_) / per_bin(); }

  /// Whether nothing tells what is left from white noise, and whether it is far from that.
  [[nodiscard]] bool is_white() const {
    return !bump_ && correlation_ * std::sqrt(comb_->weight / as_real(comb_->rows())) <
                         standard::significance;
  }
  [[nodiscard]] bool is_coloured() const {
    return bump_ || (!is_white() && correlation_ > standard::tones::coloured_correlation);
  }

  /// The share of the spectrum whose floor is far above that of its quiet parts.
  [[nodiscard]] double raised_share() const {
    std::vector<double> levels = floors_;
    const double quiet = quantile(levels, standard::tones::quiet_share);
    return as_real(std::count_if(
               levels.begin(), levels.end(),
               [&](double level) { return level > standard::tones::raised_floor * quiet; })) /
           as_real(levels.size());
  }

  /// No tone larger than this stays under the threshold of a peak, where the floor is its usual
  /// one.
  [[nodiscard]] double limit() const {
    return amplitude(floor_ * square(std::sqrt(threshold()) + 2 / std::sqrt(2 * rows_)));
  }

  /// The same wherever the tone lies: under the highest floor, or in the highest peak that is left.
  /// If what is left bends, that may be the crest of a tone that has a fifth of a cycle.
  [[nodiscard]] double limit_anywhere() const {
    if (is_white()) return limit();
    const double highest = *std::max_element(floors_.begin(), floors_.end());
    const double bend = power((2 * size_ + comb_->length) / (2 * comb_->length));
    return std::max(
        {limit() * std::sqrt(highest / (floor_ + 1e-300)),
         standard::tones::peak_gain * amplitude(powers_[top_]),
         bend > threshold() * floor_ ? standard::tones::crest_gain * amplitude(bend) : 0});
  }

  /// The squared amplitude of the highest few bins, if they hold most of what is left and are no
  /// trend; else zero.
  [[nodiscard]] double lone_band() const {
    const double band = band_at_top(standard::tones::lone_band);
    return !is_white() && band > standard::tones::lone_share * total() ? as_power(band) : 0;
  }

  /// The same for the highest peak of a short record, if white noise would rarely reach it, by
  /// Fisher's test. Such a record may have too few entries to be surer.
  [[nodiscard]] double likely_line() const {
    namespace limits = standard::tones;
    if (comb_->length < limits::shortest_for_fisher || comb_->length > limits::longest_for_fisher)
      return 0;
    const double bins = as_real(powers_.size()) / per_bin();
    const double share = highest() * per_bin() / total();
    const double chance = 2 * bins * std::pow(std::max(0.0, 1 - share), bins - 1);
    return chance < limits::false_alarm ? as_power(band_at_top(limits::likely_line)) : 0;
  }

  struct Peak {
    size_t bin;
    double amplitude;
    bool clear;  ///< It stands out of the floor around it.
  };

  /// Those that are clear, and the largest if it is not. The largest come first.
  [[nodiscard]] std::vector<Peak> peaks() const {
    std::vector<Peak> peaks;
    const double least = threshold() * floor_;
    for (size_t b = 0; b < powers_.size(); ++b) {
      if (b != top_ &&
          (powers_[b] <= least || powers_[b] <= power(b + size_ - 1) || powers_[b] < power(b + 1)))
        continue;
      const bool clear = powers_[b] > threshold() * floor_at(b);
      if (clear || b == top_) peaks.push_back({b, amplitude(powers_[b]), clear});
    }
    std::stable_sort(peaks.begin(), peaks.end(),
                     [](const Peak& a, const Peak& b) { return a.amplitude > b.amplitude; });
    return peaks;
  }

  /// Whether a peak is too small to tell from the side lobes of a larger one.
  [[nodiscard]] bool is_side_lobe(const Peak& peak, const Peak& of) const {
    const size_t apart = std::max(peak.bin, of.bin) - std::min(peak.bin, of.bin);
    const double bins = as_real(std::min(apart, size_ - apart) * comb_->length) / as_real(size_);
    return peak.amplitude * pi * bins < 2 * of.amplitude;
  }

  /// The frequency of a peak, or of the middle of a hump that has so many entries on each side.
  /// Nothing unless one line accounts for it in all rows.
  [[nodiscard]] std::optional<Turn> read(size_t bin, Int reach = 0) const {
    const double before = std::sqrt(power(bin + size_ - 1));
    const double after = std::sqrt(power(bin + 1));
    const double bend = reach > 0 ? 0 : 2 * std::sqrt(power(bin)) - before - after;
    const double alias =
        (as_real(bin) + (bend > 0 ? (after - before) / bend / 2 : 0)) / as_real(size_);
    if (!comb_->ladder) return folded(turn_of(alias));
    const Ladder& ladder = *comb_->ladder;
    const double stride = as_real(comb_->stride);
    // Up to some hundreds of a hump's entries tell as much as all.
    const Int step = 1 + reach / 256;
    const auto entry = [&](Int k) { return entry_of(static_cast<Int>(bin) + k); };
    std::vector<double> phases(ladder.rungs());
    std::vector<double> doubts(ladder.rungs());
    for (size_t r = 0; r < phases.size(); ++r) {
      const double lag = as_real(comb_->starts[r + 1] - comb_->starts[0]) / stride;
      Complex sum;
      for (Int k = -reach; k <= reach; k += step)
        sum += value(r + 1, entry(k)) * std::conj(value(0, entry(k))) *
               std::polar(1.0, -2 * pi * lag * as_real(k) / as_real(size_));
      phases[r] = std::arg(sum) / (2 * pi) - alias * lag;
    }
    std::pair<double, Turn> best{0, 0};
    for (size_t flip = 0; flip <= ladder.rungs(); ++flip) {
      const double cycles = std::rint(ladder.estimate(phases.data(), 0, 0, doubts.data(), flip));
      double sum = 0;
      for (Int k = -reach; k <= reach; k += step) {
        const double own = cycles + alias + as_real(k) / as_real(size_);
        sum += power_of(in_step(entry(k), shifts_for(turn_of(own / stride))));
      }
      best = std::max(best, {sum, turn_of((cycles + alias) / stride)});
    }
    double total = 0;
    for (Int k = -reach; k <= reach; k += step) total += power(entry(k));
    const double allowed =
        reach > 0 ? 0.45 * total : std::min(2 * floor_at(bin) + 0.03 * total, 0.3 * total);
    return total - best.first > allowed ? std::nullopt : std::optional(folded(best.second));
  }

  /// The squared amplitude of the damped tone that would give the power which lies over the floor
  /// around a frequency, if its peak has this half width in bins.
  [[nodiscard]] double power_under(Turn frequency, double half_width) const {
    const double width = half_width * as_real(size_) / as_real(comb_->length);
    const auto reach = static_cast<Int>(std::min(4 * width, as_real(size_) / 4));
    const auto centre = static_cast<Int>(bin_of(frequency));
    double sum = 0;
    for (Int k = -reach; k <= reach; ++k)
      sum += (power_at(centre + k) - floor_) / (1 + square(as_real(k) / width));
    return 2 * as_power(sum);
  }

  /// The largest amplitude in each of so many equal bands of the record's own spectrum. On a comb
  /// it is that at the middle of each.
  [[nodiscard]] std::vector<double> outline(size_t bands) const {
    std::vector<double> sizes(std::min(bands, comb_->ladder ? bands / 8 : powers_.size()));
    for (size_t k = 0; k < sizes.size(); ++k) {
      if (comb_->ladder) {
        const double share = (as_real(k) + 0.5) / as_real(sizes.size());
        const Turn frequency = turn_of(real_ ? share / 2 : share - 0.5);
        sizes[k] = power_of(in_step(bin_of(frequency), shifts_for(frequency)));
      }
      const size_t last = comb_->ladder ? 0 : (k + 1) * powers_.size() / sizes.size();
      for (size_t b = k * powers_.size() / sizes.size(); b < last; ++b)
        sizes[k] = std::max(sizes[k], real_ ? powers_[b] : power(b + size_ / 2));
      sizes[k] = amplitude(sizes[k]);
    }
    return sizes;
  }

  /// The power of the white noise that would disturb a tone as what lies around it does, and the
  /// bins that this rests on. A tone near zero has few, since a trend's spectrum falls steeply.
  [[nodiscard]] std::pair<double, double> noise_near(Turn frequency, double bins_from_zero) const {
    const std::vector<Complex> shifts = shifts_for(frequency);
    const size_t centre = bin_of(frequency);
    const size_t span = std::min(
        static_cast<size_t>(std::clamp(2 * bins_from_zero, 12.0, as_real(stretch_))), size_ / 4);
    double level = 0;
    for (const size_t side : {size_t{1}, size_ - 1}) {
      std::vector<double> nearby;
      for (size_t k = std::min<size_t>(3, span); k <= span; ++k)
        nearby.push_back(power_of(in_step((centre + side * k) % size_, shifts)));
      level = std::max(level, quantile(nearby, 0.5) / std::log(2.0));
    }
    return {level * square(comb_->weight) / comb_->squares, as_real(span)};
  }

  /// The power that is left within so many entries of a tone, as the square of an amplitude, less
  /// that of this noise; zero unless that is so many deviations over it.
  [[nodiscard]] double excess_near(Turn frequency, double noise, size_t reach,
                                   double deviations) const {
    const std::vector<Complex> shifts = shifts_for(frequency);
    const size_t span = std::min(reach, size_ / 8);
    const double level = noise * comb_->squares / square(comb_->weight);
    double sum = 0;
    for (size_t k = size_ - span; k <= size_ + span; ++k)
      sum += power_of(in_step((bin_of(frequency) + k) % size_, shifts));
    const double count = as_real(2 * span + 1);
    if (sum < (count + deviations * (std::sqrt(count * per_bin()) + per_bin() / 2)) * level)
      return 0;
    return as_power(sum - count * level);
  }

  /// The typical power in each octave from the sixteenth bin up.
  [[nodiscard]] std::vector<double> octaves() const {
    std::vector<double> levels;
    for (size_t low = 32; 4 * low <= size_; low *= 2)
      levels.push_back(median({&powers_[low], &powers_[2 * low]}) * square(comb_->weight) /
                       comb_->squares);
    return levels;
  }

 private:
  [[nodiscard]] double total() const {
    return std::accumulate(powers_.begin(), powers_.end(), 0.0);
  }

  /// The sum of the powers around the highest; zero if they may be those of a trend.
  [[nodiscard]] double band_at_top(const standard::tones::Band& band) const {
    const auto top = static_cast<Int>(top_);
    const Int from_zero = std::min(top, static_cast<Int>(size_) - top);
    const double slow = std::max({power_at(1), power_at(2), power_at(3)});
    if (from_zero < band.clearance || band.over_trend * slow >= highest()) return 0;
    double sum = 0;
    for (Int k = -band.reach; k <= band.reach; ++k) sum += power_at(top + k);
    return sum;
  }

  /// The entries of the spectrum, at two a bin, that share one floor. Gaps can widen a tone's peak
  /// and its side lobes by as much as they thin out the entries.
  static size_t stretch_for(const Comb& comb) {
    const auto present = std::count_if(comb.weights.begin(), comb.weights.end(),
                                       [](double weight) { return weight > 0; });
    return static_cast<size_t>(64 * std::min(comb.cost() / std::max(1.0, as_real(present)), 64.0));
  }

  /// About two entries a bin. A power of two is the quickest, and the same for many strides.
  static size_t padded_length(size_t length) {
    size_t power = 2;
    while (power < 2 * length) power *= 2;
    return 2 * power <= 5 * length
               ? power
               : static_cast<size_t>(smooth_length(static_cast<Int>(2 * length)));
  }

  /// Two real rows go through one transform.
  void transform(size_t r, ThreadPool& pool) {
    const Comb& comb = *comb_;
    const double scale = as_real(comb.rows()) / std::max(comb.weight, 1e-300);
    const bool paired = real_ && r + 1 < comb.rows();
    const double* re = &comb.re[r * comb.pitch];
    const double* im = real_ ? re + comb.pitch : &comb.im[r * comb.pitch];
    Complex* row = &values_[r * size_];
    for (size_t i = 0; i < comb.length; ++i)
      row[i] = {re[i] * scale, real_ && !paired ? 0 : im[i] * scale};
    std::fill(row + comb.length, row + size_, Complex{});
    transform_line(row, size_, pool);
    for (size_t b = 0; paired && b <= size_ / 2; ++b) {
      const Complex mirror = std::conj(row[b == 0 ? 0 : size_ - b]);
      row[size_ + b] = times(row[b] - mirror, {0, -0.5});
      row[b] = (row[b] + mirror) * 0.5;
    }
  }

  [[nodiscard]] double amplitude(double power) const { return (real_ ? 2 : 1) * std::sqrt(power); }
  [[nodiscard]] double per_bin() const {
    return as_real(size_ * comb_->rows()) * comb_->squares / square(comb_->weight);
  }
  [[nodiscard]] Turn folded(Turn frequency) const {
    return real_ && frequency > half_turn ? -frequency : frequency;
  }
  [[nodiscard]] size_t place(size_t bin) const {
    if (bin >= size_) bin %= size_;
    return bin < powers_.size() ? bin : size_ - bin;
  }
  [[nodiscard]] Complex value(size_t row, size_t bin) const {
    const Complex stored = values_[row * size_ + place(bin)];
    return place(bin) == bin ? stored : std::conj(stored);
  }
  [[nodiscard]] double power(size_t bin) const { return powers_[place(bin)]; }

  /// Over its mean, the value of a mean of so many exponential powers at this normal score.
  [[nodiscard]] double at_score(double score) const {
    return std::pow(1 - 1 / (9 * rows_) + score / (3 * std::sqrt(rows_)), 3);
  }
  /// Noise rarely has a peak above so many times its floor.
  [[nodiscard]] double threshold() const {
    return at_score(
        std::sqrt(2 * std::log(standard::tones::combs_for_a_false_peak * as_real(powers_.size()))) -
        0.5);
  }

  /// The highest of the floors nearby, so that the edge of a plateau is no peak.
  [[nodiscard]] double floor_at(size_t bin) const {
    double level = floor_;
    for (const size_t nearby : {bin + size_ - std::min(stretch_, size_), bin, bin + stretch_})
      level =
          is_white()
              ? level
              : std::max(level, floors_[std::min(place(nearby) / stretch_, floors_.size() - 1)]);
    return level;
  }

  [[nodiscard]] std::vector<Complex> shifts_for(Turn frequency) const {
    std::vector<Complex> shifts;
    shifts.reserve(comb_->rows());
    for (const Int start : comb_->starts)
      shifts.push_back(std::polar(1 / as_real(comb_->rows()),
                                  -2 * pi * to_signed(frequency * static_cast<Turn>(start))));
    return shifts;
  }

  [[nodiscard]] Complex in_step(size_t bin, const std::vector<Complex>& shifts) const {
    Complex sum;
    for (size_t r = 0; r < shifts.size(); ++r) sum += times(value(r, bin), shifts[r]);
    return sum;
  }

  [[nodiscard]] Complex product(size_t a, size_t b, size_t count) const {
    const auto of = [&](const std::vector<double>& x, const std::vector<double>& y) {
      return inner(&x[a], &y[b], count);
    };
    if (real_) return of(comb_->re, comb_->re);
    return {of(comb_->re, comb_->re) + of(comb_->im, comb_->im),
            of(comb_->im, comb_->re) - of(comb_->re, comb_->im)};
  }

  /// Between the rows, or of the whole record with itself a few entries later. Rows that are alike
  /// count as fewer.
  void correlate() {
    const size_t rows = comb_->rows();
    const size_t length = comb_->length;
    double unit = 1e-300;
    for (size_t r = 0; r < rows; ++r)
      unit += product(r * comb_->pitch, r * comb_->pitch, length).real() / as_real(rows);
    for (size_t lag = 1; rows == 1 && lag <= 4 && lag < length; ++lag)
      correlation_ = std::max(correlation_, std::abs(product(lag, 0, length - lag)) / unit);
    double overlap = as_real(rows);
    for (size_t a = 0; a < rows; ++a) {
      for (size_t b = 0; b < a; ++b) {
        const double correlation =
            std::abs(product(a * comb_->pitch, b * comb_->pitch, length)) / unit;
        correlation_ = std::max(correlation_, correlation);
        overlap += 2 * square(correlation);
      }
    }
    rows_ = std::max(1.0, square(as_real(rows)) / overlap);
  }

  void measure_floors() {
    std::vector<double> part;
    floors_.resize(std::max<size_t>(1, powers_.size() / stretch_));
    for (size_t k = 0; k < floors_.size(); ++k) {
      part.assign(&powers_[k * stretch_],
                  powers_.data() + (k + 1 < floors_.size() ? (k + 1) * stretch_ : powers_.size()));
      floors_[k] = quantile(part, 0.5) / at_score(0);
    }
    part = floors_;
    floor_ = quantile(part, 0.5);
    bump_ = *std::max_element(floors_.begin(), floors_.end()) >
            (1 + standard::tones::bump / std::sqrt(rows_)) * floor_;
  }

  const Comb* comb_;
  bool real_;
  size_t size_;
  size_t stretch_;
  Buffer<Complex> values_;
  std::vector<double> powers_;  // the mean over the rows
  std::vector<double> floors_;
  size_t top_ = 0;
  double floor_ = 0;
  double rows_ = 1;  // in effect
  double correlation_ = 0;
  bool bump_ = false;
};

}  // namespace msfft::detail
