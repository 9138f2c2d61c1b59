// Turns humps of the spectrum, and the tones within them, into lines that wander.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/tones/humps.hpp"

namespace msfft::detail {

class Widener {
 public:
  /// `spectrum` is that of the newest comb.
  Widener(Record& record, ToneFit& fit, const Periodogram& spectrum, ThreadPool& pool)
      : record_(record), fit_(fit), spectrum_(spectrum), pool_(pool) {}

  /// The amplitude of the largest hump that this comb was too small for.
  [[nodiscard]] double unread() const { return unread_; }

  /// Returns whether any became a line. A far smaller one may be leakage, and has to wait.
  /// `early`: not all tones have been sought yet, so a hump must keep its amplitude to be a line.
  /// `steady`: the caller expects steady tones, which may then leave more before they wander.
  bool take_humps(double least_amplitude, size_t most, bool early, bool steady) {
    double largest = 0;
    for (const Hump& hump : HumpFinder(spectrum_).all()) {
      const double power = spectrum_.as_power(hump.excess);
      if (power <= std::max(square(least_amplitude), 1e-3 * largest)) break;
      const Int middle = (hump.low + hump.high) / 2;
      const std::optional<Turn> centre =
          spectrum_.read(spectrum_.entry_of(middle), hump.size() / 2);
      if (!centre && power > standard::skirt_share * fit_.largest_wander())
        unread_ = std::max(unread_, std::sqrt(power));
      if (!centre || power < standard::wander_share * fit_.skirts_at(*centre)) continue;
      const Span span = span_around(*centre, hump.size() / 2);
      const double held = held_in(span);
      const double tolerated = std::max(standard::wander_share * held_in(span, !steady),
                                        standard::slight_wander_share * held);
      if (span.left < std::max(tolerated, 0.1 * power)) continue;
      // A peak that holds no tone yet may be a steady one, as may any hump while the fit is full.
      if (span.core < (early ? 4 : 2) && (early || held == 0)) continue;
      if (fit_.count() > most && !early) break;
      if (widen(span, early)) largest = std::max(largest, power);
    }
    return largest > 0;
  }

  /// The same for a tone that is known to change, unless a larger one lies beside it.
  bool take(const Tone& tone) {
    const Span span = span_around(tone.frequency, 4);
    return held_in(span) < 3 * tone.power() && widen(span, false);
  }

  /// Evenly spaced lines whose sum keeps its amplitude are the side bands of one line, whose
  /// frequency swings. Returns whether there were any.
  bool take_side_bands() {
    std::vector<Tone> lines = fit_.lines();
    std::sort(lines.begin(), lines.end(), [](const Tone& a, const Tone& b) {
      return to_signed(a.frequency) < to_signed(b.frequency);
    });
    bool any = false;
    for (std::vector<std::vector<Tone>> sets{lines}; !sets.empty();) {
      const std::vector<Tone> set = std::move(sets.back());
      sets.pop_back();
      if (set.size() < 3) continue;
      std::vector<double> gaps;
      for (size_t k = 1; k < set.size(); ++k)
        gaps.push_back(std::abs(fit_.bins(set[k - 1].frequency, set[k].frequency)));
      const auto cut =
          set.begin() + 1 + (std::max_element(gaps.begin(), gaps.end()) - gaps.begin());
      const double widest = *std::max_element(gaps.begin(), gaps.end());
      const Turn half = (set.back().frequency - set.front().frequency) / 2;
      const Span span{set.front().frequency + half,
                      fit_.bins(0, half) + widest,
                      0,
                      0,
                      spectrum_.as_noise(spectrum_.floor()),
                      infinity};
      if (widest < 3.5 * quantile(gaps, 0.5) &&
          1.2 * span.half < std::abs(fit_.bins(0, span.centre)) && keeps_amplitude(set) &&
          widen(span, false)) {
        any = true;
        continue;
      }
      sets.emplace_back(set.begin(), cut);
      sets.emplace_back(cut, set.end());
    }
    return any;
  }

 private:
  /// A band of the record's own spectrum, in bins.
  struct Span {
    Turn centre;
    double half;
    double left;    // the power of the residual there
    double core;    // holds half of that
    double noise;   // around it
    double middle;  // A steady tone further than this from the centre is no part of it.
  };

  [[nodiscard]] double bins_an_entry() const {
    return as_real(record_.size()) /
           (as_real(record_.combs().back().stride) * as_real(spectrum_.size()));
  }

  /// The spectrum that lines are told apart in. It has the lasting tones too, and a sine window
  /// keeps the ends of the record from leaking.
  const Periodogram& with_tones() {
    if (with_tones_) return *with_tones_;
    const size_t newest = record_.combs().size() - 1;
    const std::vector<Tone>& tones = fit_.tones();
    const auto subtract_all = [&](double sign) {
      for (Tone tone : tones) {
        tone.amplitude *= sign;
        if (!tone.pinned && !tone.dies_away()) record_.subtract(tone, newest);
      }
    };
    subtract_all(-1);
    const double length = as_real(record_.combs().back().length);
    windowed_ = weighed(record_.combs().back(), record_.combs().back().length,
                        [&](double i) { return std::sin(pi * (i + 0.5) / length); });
    subtract_all(1);
    return with_tones_.emplace(windowed_, record_.real(), pool_);
  }

  /// The band of the line that is highest within so many entries of a frequency. A deep valley may
  /// lie between two lines, or between the side bands of one. In the second case the whole keeps
  /// its amplitude better than the part.
  Span span_around(Turn frequency, Int reach) {
    const Span part = span_around(frequency, reach, 0.005);
    const Span whole = span_around(frequency, reach, 1);
    if (whole.half <= part.half) return part;
    const double joined = kurtosis_of(whole);
    return joined < standard::even_kurtosis && joined < kurtosis_of(part) ? whole : part;
  }

  double kurtosis_of(Span span) {
    const std::vector<Tone> parts = parts_of(span);
    const std::shared_ptr<Spline> spline = fitted(span, parts);
    if (!spline) return infinity;
    const double kurtosis = spline->shape().kurtosis;
    undo(*spline, parts);
    return kurtosis;
  }

  /// The same, up to the first deep valley beyond this share of the frequency.
  Span span_around(Turn frequency, Int reach, double swing) {
    const auto entry = static_cast<Int>(spectrum_.bin_of(frequency));
    const double entries = std::abs(fit_.bins(0, frequency)) / bins_an_entry();
    const Hump whole = HumpFinder(with_tones())
                           .within(entry - reach, entry + reach,
                                   std::max(6 * reach, static_cast<Int>(entries / 4)),
                                   static_cast<Int>(swing * entries));
    const double noise = with_tones().as_noise(whole.floor);
    const Hump left =
        HumpFinder(spectrum_).measured({whole.low, whole.high, 0, noise / spectrum_.as_noise(1)});
    const double shift = as_real(whole.low + whole.high - 1 - 2 * entry) / 2 * bins_an_entry();
    const Int off_centre = std::abs(2 * whole.median - whole.low - whole.high) / 2;
    Span span{frequency + turn_of(shift / as_real(record_.size())),
              as_real(whole.size()) / 2 * bins_an_entry(),
              std::max(0.0, spectrum_.as_power(left.excess)),
              as_real(left.excess > 0 ? left.core : 1) * bins_an_entry(),
              noise,
              6 + as_real(off_centre + 3 * std::max(whole.core, left.core)) * bins_an_entry()};
    // A tone that leaves nothing near itself is no part of what is left beside it.
    const Turn rest = frequency + turn_of(as_real(left.median - entry) * bins_an_entry() /
                                          as_real(record_.size()));
    for (const Tone& tone : fit_.tones()) {
      const double distance = std::abs(fit_.bins(rest, tone.frequency));
      if (!tone.pinned && !tone.damped && tone.power() > span.left / 2 && is_part(tone, span) &&
          distance > 1.5 + 1.5 * span.core) {
        span.centre = rest;
        span.half = span.middle = std::min(span.half, distance / 2);
      }
    }
    return span;
  }

  /// A tone in the outskirts of a span is a part of it only if it is too weak to stand out there.
  [[nodiscard]] bool is_part(const Tone& line, const Span& span) const {
    const double distance = std::abs(fit_.bins(span.centre, line.frequency));
    if (line.spline) return distance < span.half + line.spline->stretches() / 5;
    return distance < span.half + 1 &&
           (distance < span.middle || line.power() < span.left / std::max(span.core, 1.0));
  }

  /// The power of the tones that could have left the span's hump, or of the `dying` ones.
  [[nodiscard]] double held_in(const Span& span, bool dying = false) const {
    double sum = 0;
    for (const Tone& tone : fit_.tones()) {
      const double reach = std::min(span.half + 1, span.middle) + 3 * tone.half_width();
      if (tone.pinned || (dying && !tone.dies_away())) continue;
      if (std::abs(fit_.bins(span.centre, tone.frequency)) < reach) sum += tone.power();
    }
    return sum;
  }

  /// Five stretches for each bin of half the span, or fewer where other lines lie near.
  [[nodiscard]] double stretches_for(const Span& span) const {
    double room = std::abs(fit_.bins(0, span.centre));
    if (record_.real()) room = std::min(room, std::abs(fit_.bins(half_turn, span.centre)));
    double stretches = 5 * span.half;
    for (const Tone& line : fit_.lines()) {
      const double distance = std::abs(fit_.bins(span.centre, line.frequency));
      if (!is_part(line, span))
        stretches = std::min(stretches, std::max(2.5 * span.half, 1.2 * distance));
    }
    return std::floor(std::min({stretches, 1.4 * room, record_.count() / 8}));
  }

  /// The lines in a span, which grows to hold all of those that wander.
  std::vector<Tone> parts_of(Span& span) const {
    std::vector<Tone> parts;
    double half = span.half;
    for (const Tone& line : fit_.lines()) {
      if (!is_part(line, span)) continue;
      parts.push_back(line);
      const double distance = std::abs(fit_.bins(span.centre, line.frequency));
      if (line.spline) half = std::max(half, distance + line.spline->stretches() / 5);
    }
    span.half = half;
    return parts;
  }

  [[nodiscard]] double most_stretches() const {
    return as_real(record_.combs().back().length) / (record_.is_whole() ? 2 : 1.5);
  }

  /// Takes a spline from the record in the place of these lines, if the span has room for one.
  std::shared_ptr<Spline> fitted(const Span& span, const std::vector<Tone>& parts) {
    const double stretches = stretches_for(span);
    if (stretches < std::max(3.0, 2 * span.core) || stretches > most_stretches()) return nullptr;
    fit_.remove(parts);
    auto spline = std::make_shared<Spline>(record_, span.centre, static_cast<size_t>(stretches),
                                           span.half, span.noise);
    spline->refit(record_);
    return spline;
  }

  void undo(Spline& spline, const std::vector<Tone>& parts) {
    spline.restore(record_);
    for (const Tone& line : parts) fit_.add(line);
  }

  /// Puts one line in the place of those in the span, and of what is left there. Returns false, and
  /// changes nothing, if that is no line.
  bool widen(Span span, bool early) {
    const std::vector<Tone> parts = parts_of(span);
    double all = span.left;
    double largest = 0;
    double dying = 0;
    for (const Tone& line : parts) {
      all += line.power();
      largest = std::max(largest, line.spline ? 0 : line.power());
      dying += line.dies_away() ? line.power() : 0;
    }
    const double frequency = std::abs(fit_.bins(0, span.centre));
    const bool ring_down = dying > 0.5 * all && dying > 1.5 * largest;
    if (frequency < 2 * span.core || ring_down) return false;
    if (!record_.is_whole() && stretches_for(span) > most_stretches())
      unread_ = std::max(unread_, std::sqrt(all));
    const std::shared_ptr<Spline> spline = fitted(span, parts);
    if (!spline) return false;
    const LineShape shape = spline->shape();
    // A wide band of Gaussian noise is coloured noise, even with a tone in it. A line keeps its
    // amplitude, or is a large burst. Beside a far larger line, a narrow band is no better.
    const bool narrow = span.core < std::max(standard::line_width * as_real(record_.size()), 6.0) &&
                        frequency > standard::line_quality * span.core &&
                        shape.power > standard::skirt_share * fit_.largest_wander();
    const bool burst =
        shape.kurtosis > 4 && shape.power > standard::wander_share * record_.variance();
    // The kurtosis of a tone in such noise is 2, less the square of its share. That of a few bins
    // of noise is often lower by chance.
    const double most = early || span.core < 30 ? 0.25 : standard::even_kurtosis - 1;
    const bool even = shape.kurtosis - 1 < most * (1 - square(largest / all));
    const bool apart = shape.kurtosis - 1 > beats_among(parts, span, all) / 2;
    if (shape.power > 0.4 * all && !apart && (even || (!early && (narrow || burst)))) {
      fit_.add_wanderer(spline);
      return true;
    }
    undo(*spline, parts);
    return false;
  }

  /// What the two largest tones add to the kurtosis if they are unrelated. It is infinite unless
  /// both are large, and far apart for what is left between them.
  [[nodiscard]] double beats_among(std::vector<Tone> parts, const Span& span, double all) const {
    std::sort(parts.begin(), parts.end(),
              [](const Tone& a, const Tone& b) { return a.power() > b.power(); });
    if (parts.size() < 2 || parts[1].power() < std::max(0.05 * all, span.left / 4)) return infinity;
    const double distance = std::abs(fit_.bins(parts[0].frequency, parts[1].frequency));
    const bool pair = parts[0].power() + parts[1].power() > 0.7 * all;
    return pair && distance > 12 ? 2 * (parts[0].power() / all) * (parts[1].power() / all)
                                 : infinity;
  }

  /// Whether the power of their sum varies far less than it would if they were unrelated.
  [[nodiscard]] bool keeps_amplitude(const std::vector<Tone>& lines) const {
    constexpr size_t times_tried = 256;
    double total = 0;
    for (const Tone& line : lines) total += line.power();
    Random random(0);
    std::vector<Complex> powers;
    double expected = 0;
    for (size_t k = 0; k < times_tried; ++k) {
      const Int time = random.below(record_.size());
      Complex sum;
      double each = 0;
      double squares = 0;
      for (const Tone& line : lines) {
        const Complex value = fit_.value_at(line, time) / std::sqrt(total);
        sum += value;
        each += power_of(value);
        squares += square(power_of(value));
      }
      powers.emplace_back(power_of(sum) - each);
      expected += (square(each) - squares) / times_tried;
    }
    return variance_of(powers) < standard::beating * expected;
  }

  Record& record_;
  ToneFit& fit_;
  const Periodogram& spectrum_;
  ThreadPool& pool_;
  Comb windowed_;
  std::optional<Periodogram> with_tones_;
  double unread_ = 0;
};

}  // namespace msfft::detail
