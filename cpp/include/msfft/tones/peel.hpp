// Takes the tones out of the newest comb, the largest first, and keeps those that hold up.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/tones/periodogram.hpp"

namespace msfft::detail {

class TonePeeler {
 public:
  /// A tone that changes has side bands that could pass for tones, up to so many bins away.
  static constexpr double side_bands = 12;

  TonePeeler(Record& record, ToneFit& fit, double precision, ThreadPool& pool)
      : record_(record), fit_(fit), precision_(precision), pool_(pool) {}

  /// Of what is left after run().
  [[nodiscard]] const Periodogram& spectrum() const { return *spectrum_; }

  /// Adds tones up to this count.
  void run(size_t most) {
    constexpr int most_passes = 40;
    // A comb's rows are so alike that a crowd of tones could fit anything in them.
    if (!record_.is_whole()) most = std::min(most, record_.combs().back().length / 8 + 2);
    int guesses = record_.is_whole() && record_.size() <= tiny_record ? 3 : 0;
    const size_t crowds = crowds_.size();
    settle();
    for (int pass = 0; pass < most_passes && add_tones(most, guesses); ++pass) settle();
    while (drop_weakest() || merge_crowds() || drop_side_bands()) settle();
    // Beside peaks that are not yet read, a crowd may be chance.
    if (largest_unread() > 0) crowds_.resize(crowds);
  }

  /// The largest clear peak that is no part of a known tone.
  [[nodiscard]] double largest_unread() const {
    for (const Periodogram::Peak& peak : spectrum_->peaks()) {
      if (!peak.clear || peak.amplitude <= rounding()) continue;
      const std::optional<Turn> frequency = spectrum_->read(peak.bin);
      if (!frequency || (neighbours(*frequency, crowd_reach) == 0 && crowds_at(*frequency) == 0))
        return peak.amplitude;
    }
    return 0;
  }

  /// The largest tone that rounding errors can fake: those of the values, of the phases that made
  /// them, and of integers with too little noise to hide their steps.
  [[nodiscard]] double rounding() const {
    const double deviation = std::sqrt(record_.variance());
    const double steps =
        record_.integral() && deviation > 4 && power_ < 0.16 ? 1 / std::sqrt(deviation) : 0;
    return std::max({steps, std::max(precision_, 0x1p-48) * (deviation + std::abs(record_.mean())),
                     0x1p-48 * as_real(record_.size()) * deviation});
  }

  /// The power of the noise, with the entries that the tones have used up allowed for.
  [[nodiscard]] double noise_power() const { return power_ / spare_share(); }
  [[nodiscard]] double spare_share() const { return std::min(1.0, spare_numbers() / numbers()); }

  /// That which disturbs this tone, and the numbers that it is known from.
  [[nodiscard]] std::pair<double, double> noise_at(const Tone& tone) const {
    if (spectrum_->is_white()) return {noise_power(), spare_numbers()};
    return spectrum_->noise_near(tone.frequency, std::abs(fit_.bins(0, tone.frequency)));
  }

  /// The same over all combs, since coloured noise falls on other tones in each.
  [[nodiscard]] std::vector<double> noise_in_all_combs(const std::vector<Tone>& tones) const {
    std::vector<double> powers(tones.size());
    for (const Comb& comb : record_.combs()) {
      const bool earlier =
          &comb != &record_.combs().back() && !spectrum_->is_white() && comb.weight > 0;
      const auto own =
          earlier ? std::make_unique<Periodogram>(comb, record_.real(), pool_) : nullptr;
      for (size_t k = 0; k < tones.size(); ++k) {
        const double bins = std::abs(fit_.bins(0, tones[k].frequency));
        powers[k] += (own ? own->noise_near(tones[k].frequency, bins) : noise_at(tones[k])).first *
                     comb.weight / record_.weight();
      }
    }
    return powers;
  }

  /// The mean square by which a tone's amplitude changes over the record, as a share of its own;
  /// zero unless that is beyond chance.
  [[nodiscard]] double unsteadiness(const Tone& tone) const {
    const double noise = std::max(noise_at(tone).first, square(rounding()) * record_.weight() / 16);
    return spectrum_->excess_near(tone.frequency, noise) / power_of(tone.amplitude);
  }

 private:
  /// In bins. Tones closer than the first cannot be told from one that changes. The second links
  /// such tones to the rest of their crowd, and the third is as far as a crowd reaches.
  static constexpr double closest = 1.5;
  static constexpr double link = 3;
  static constexpr double crowd_reach = 5;
  static constexpr size_t largest_crowd = 8;
  static constexpr double same_tone = 0.4;  // bins
  /// In so few entries, all tones bear on each other and on the floor.
  static constexpr Int tiny_record = 1024;

  [[nodiscard]] double numbers() const { return (record_.real() ? 1 : 2) * record_.count(); }
  [[nodiscard]] double spare_numbers() const {
    return std::max(1.0, numbers() - 3 * as_real(fit_.tones().size()) + 2);
  }

  [[nodiscard]] size_t neighbours(Turn frequency, double within) const {
    const auto nearby = [&](const Tone& tone) {
      return std::abs(fit_.bins(frequency, tone.frequency)) < within * resolution_;
    };
    return static_cast<size_t>(std::count_if(fit_.tones().begin(), fit_.tones().end(), nearby));
  }

  /// How often a crowd has been merged around a frequency. After the second time it is left alone.
  [[nodiscard]] size_t crowds_at(Turn frequency) const {
    const auto holds = [&](const auto& span) {
      return fit_.bins(span.first, frequency) > -side_bands * resolution_ &&
             fit_.bins(span.second, frequency) < side_bands * resolution_;
    };
    return static_cast<size_t>(std::count_if(crowds_.begin(), crowds_.end(), holds));
  }

  void settle() {
    resolution_ = fit_.resolution();
    fit_.refine(square(rounding()));
    power_ = record_.power();
    spectrum_.reset();
    spectrum_ = std::make_unique<Periodogram>(record_.combs().back(), record_.real(), pool_);
  }

  /// A lesser peak may be a side lobe of the largest, and waits for the next pass. In a short
  /// record a few tones make up the floor themselves, so `guesses` are taken that are not clear.
  bool add_tones(size_t most, int& guesses) {
    const size_t known = fit_.tones().size();
    const double lobes =
        std::min(0.9, 0.3 + 2 * as_real(record_.gaps()) / as_real(record_.reads()));
    double least = rounding();
    std::vector<Periodogram::Peak> unread;
    for (const Periodogram::Peak& peak : spectrum_->peaks()) {
      if (peak.amplitude <= least || fit_.tones().size() > most ||
          spare_numbers() < 0.4 * numbers() + 3)
        break;
      if (std::any_of(unread.begin(), unread.end(),
                      [&](const auto& of) { return spectrum_->is_side_lobe(peak, of); }))
        continue;
      const std::optional<Turn> read =
          peak.clear || guesses-- > 0 ? spectrum_->read(peak.bin) : std::nullopt;
      if (!read) unread.push_back(peak);
      if (!read || neighbours(*read, same_tone) > 0 ||
          neighbours(*read, crowd_reach) >= largest_crowd || crowds_at(*read) >= 2)
        continue;
      const bool pinned = record_.real() && std::abs(fit_.bins(half_turn, *read)) < 0.25;
      const Turn frequency = pinned ? half_turn : best_fringe(*read);
      const Complex amplitude = fit_.amplitude_at(frequency);
      if (std::abs(amplitude) < 0.4 * peak.amplitude)
        continue;  // the other combs do not bear it out
      fit_.add({frequency, amplitude, pinned});
      least = std::max(least, lobes * peak.amplitude);
    }
    return fit_.tones().size() > known;
  }

  /// Across a long gap a peak has fringes of nearly its own height, which the spectrum is too
  /// coarse to rank.
  Turn best_fringe(Turn frequency) {
    if (4 * record_.gaps() < record_.reads()) return frequency;
    std::pair<double, Turn> best{0, frequency};
    for (int step = -60; step <= 60; ++step) {
      const Turn nearby = frequency + turn_of(0.05 * step / as_real(record_.size()));
      if (neighbours(nearby, same_tone) == 0 && (!record_.real() || nearby < half_turn))
        best = std::max(best, {std::abs(fit_.amplitude_at(nearby)), nearby});
    }
    return best.second;
  }

  /// Over what noise reaches at some frequency in one record in 20,000.
  [[nodiscard]] double significance(const Tone& tone) const {
    if (std::abs(tone.amplitude) <= rounding()) return 0;
    const auto [noise, count] = noise_at(tone);
    const double exponent = std::log(as_real(record_.size())) + 11;
    const Comb& comb = record_.combs().back();
    return power_of(tone.amplitude) / (tone.amplitude_variance * noise * comb.squares /
                                       comb.weight * count * std::expm1(2 * exponent / count));
  }

  /// Tones that are close share their evidence, so only one of them goes at a time.
  bool drop_weakest() {
    std::vector<bool> weak(fit_.tones().size());
    for (const std::vector<size_t>& chain :
         fit_.chains(record_.size() <= tiny_record ? infinity : link * resolution_)) {
      std::pair<double, size_t> weakest{1, 0};
      for (const size_t k : chain)
        weakest = k == 0 ? weakest : std::min(weakest, {significance(fit_.tones()[k]), k});
      weak[weakest.second] = weakest.second > 0;
    }
    fit_.remove(weak);
    return std::find(weak.begin(), weak.end(), true) != weak.end();
  }

  /// A tone that changes is a sum of steady ones, about a bin apart. Such a crowd gives way to the
  /// one tone that fits it best, or to the offset.
  bool merge_crowds() {
    const std::vector<Tone> tones = fit_.tones();
    std::vector<bool> crowded(tones.size());
    std::vector<std::pair<Turn, Turn>> spans;
    const double least =
        (power_ <= square(rounding()) ? closest / 2 : closest) * std::max(1.0, resolution_ / 1.6);
    for (const std::vector<size_t>& chain : fit_.chains(link * resolution_)) {
      bool close = false;
      for (size_t k = 1; k < chain.size(); ++k) {
        const bool offset = chain[k - 1] == 0 || chain[k] == 0;
        close = close || fit_.bins(tones[chain[k - 1]].frequency, tones[chain[k]].frequency) <
                             (offset ? closest / 2 : least);
      }
      for (const size_t k : chain) crowded[k] = close && k > 0;
      if (close && std::count(chain.begin(), chain.end(), 0) == 0)
        spans.emplace_back(tones[chain.front()].frequency, tones[chain.back()].frequency);
    }
    fit_.remove(crowded);
    for (const auto& [low, high] : spans) {
      Tone best;
      for (int step = -2; step <= 2 * fit_.bins(low, high) + 2; ++step) {
        const Turn frequency = low + turn_of(0.5 * step / as_real(record_.size()));
        const Complex amplitude = fit_.amplitude_at(frequency);
        if (std::abs(amplitude) >= std::abs(best.amplitude) &&
            (!record_.real() || frequency < half_turn))
          best = {frequency, amplitude};
      }
      fit_.add(best);
      crowds_.emplace_back(low, high);
    }
    return std::find(crowded.begin(), crowded.end(), true) != crowded.end();
  }

  /// Beside a tone that changes, another is a part of that change unless it is far larger.
  bool drop_side_bands() {
    const std::vector<Tone>& tones = fit_.tones();
    std::vector<bool> parts(tones.size());
    for (std::vector<size_t> chain : fit_.chains(side_bands * resolution_)) {
      chain.erase(std::remove(chain.begin(), chain.end(), 0), chain.end());
      if (chain.size() < 2) continue;
      const size_t top = *std::max_element(chain.begin(), chain.end(), [&](size_t a, size_t b) {
        return power_of(tones[a].amplitude) < power_of(tones[b].amplitude);
      });
      const double change = unsteadiness(tones[top]) * power_of(tones[top].amplitude);
      for (const size_t k : chain)
        parts[k] = k != top && power_of(tones[k].amplitude) < 4 * change &&
                   std::abs(fit_.bins(tones[top].frequency, tones[k].frequency)) <
                       side_bands * resolution_;
    }
    fit_.remove(parts);
    return std::find(parts.begin(), parts.end(), true) != parts.end();
  }

  Record& record_;
  ToneFit& fit_;
  double precision_;
  ThreadPool& pool_;
  std::unique_ptr<Periodogram> spectrum_;
  std::vector<std::pair<Turn, Turn>> crowds_;
  double resolution_ = 1;
  double power_ = infinity;  // of the residual
};

}  // namespace msfft::detail
