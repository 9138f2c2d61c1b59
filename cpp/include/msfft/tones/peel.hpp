// Takes the lines out of the newest comb, the largest first, and keeps those that hold up. A line
// starts as a steady tone, and gets a decay or a spline only where that leaves too much.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/tones/damped.hpp"
#include "msfft/tones/step.hpp"
#include "msfft/tones/tuning.hpp"
#include "msfft/tones/wander.hpp"

namespace msfft::detail {

class TonePeeler {
 public:
  /// A tone that changes has side bands that could pass for tones, up to so many bins away.
  static constexpr double side_bands = 12;

  /// `steady`: the caller expects steady tones, so others are sought only where they show.
  TonePeeler(Record& record, ToneFit& fit, double precision, bool steady, ThreadPool& pool)
      : record_(record), fit_(fit), precision_(precision), steady_(steady), pool_(pool) {}

  /// Of what is left after run().
  [[nodiscard]] const Periodogram& spectrum() const { return *spectrum_; }

  /// Of the whole record before any line was taken from it. Empty until that is read.
  [[nodiscard]] const std::vector<double>& first_outline() const { return first_outline_; }

  /// Adds lines up to this count.
  void run(size_t most) {
    constexpr int most_rounds = 6;
    // A comb's rows are so alike that a crowd of tones could fit anything in them.
    if (!record_.is_whole()) most = std::min(most, record_.combs().back().length / 8 + 2);
    const size_t crowds = crowds_.size();
    settle();
    if (record_.is_whole() && first_outline_.empty())
      first_outline_ = spectrum_->outline(tuning::outline);
    for (int round = 0; round < most_rounds; ++round) {
      grow(most);
      while (drop_decays() || drop_weakest() || merge_crowds() || drop_side_bands()) settle();
      Widener widener(record_, fit_, *spectrum_, pool_);
      const bool widened = widener.take_humps(rounding(), most, false, steady_) ||
                           (!steady_ && widener.take_side_bands());
      unread_hump_ = widener.unread();
      if (!widened) break;
      settle();
    }
    if (record_.is_whole() && record_.size() <= tiny_record && fit_.count() > 1 &&
        remove(tones_of_a_step(record_, fit_)))
      settle();
    // Beside peaks that are not yet read, a crowd may be chance.
    if (largest_unread() > 0) crowds_.resize(crowds);
  }

  /// Lets these tones wander. Returns whether any does.
  bool widen(const std::vector<Tone>& tones) {
    Widener widener(record_, fit_, *spectrum_, pool_);
    bool any = false;
    for (const Tone& tone : tones)
      any = (neighbours(tone.frequency, 1e-6) > 0 && widener.take(tone)) || any;
    return any;
  }

  /// Before a larger comb is read, which will show them better.
  void forget_unsteady() {
    std::vector<Tone> lines = fit_.lines();
    const auto steady = [](const Tone& line) { return !line.spline && !line.damped; };
    lines.erase(std::remove_if(lines.begin(), lines.end(), steady), lines.end());
    if (remove(lines)) crowds_.clear();
  }

  /// The largest clear peak or hump that is no part of a known line.
  [[nodiscard]] double largest_unread() const {
    for (const Periodogram::Peak& peak : spectrum_->peaks()) {
      const bool skirt = square(peak.amplitude) < standard::skirt_share * fit_.largest_wander();
      if (!peak.clear || peak.amplitude <= std::max(rounding(), unread_hump_) || skirt) continue;
      const std::optional<Turn> frequency = spectrum_->read(peak.bin);
      if (!frequency || (neighbours(*frequency, crowd_reach) == 0 && crowds_at(*frequency) == 0))
        return peak.amplitude;
    }
    return unread_hump_;
  }

  /// The largest tone that rounding errors can fake: those of the values, of the phases that made
  /// them, and of integers with too little noise to hide their steps.
  [[nodiscard]] double rounding() const {
    const double deviation = std::sqrt(record_.variance());
    const double steps =
        record_.integral() && deviation > 4 && power_ < 0.16 ? 1 / std::sqrt(deviation) : 0;
    constexpr double share = standard::tones::last_bits;
    const ValueScale scale{square(deviation + std::abs(record_.mean())), record_.variance(),
                           precision_};
    return std::max({steps, scale.last_bits(share), share * as_real(record_.size()) * deviation});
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
    const auto reach = static_cast<size_t>(12 + 6 * tone.half_width());
    return spectrum_->excess_near(tone.frequency, least_noise(tone), reach, 8) / tone.power();
  }

  /// The same for a change that is slow and merely likely, as that of two tones under a bin apart.
  [[nodiscard]] double slow_change(const Tone& tone) const {
    return spectrum_->excess_near(tone.frequency, least_noise(tone), 4, 1.5) / tone.power();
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

  [[nodiscard]] double least_noise(const Tone& tone) const {
    return std::max(noise_at(tone).first, square(rounding()) * record_.weight() / 16);
  }

  bool remove(const std::vector<Tone>& lines) {
    fit_.remove(lines);
    return !lines.empty();
  }

  [[nodiscard]] double numbers() const { return (record_.real() ? 1 : 2) * record_.count(); }
  [[nodiscard]] double spare_numbers() const {
    double used = -2;
    for (const Tone& tone : fit_.tones()) used += tone.damped ? 4 : 3;
    for (const Tone& line : fit_.wanderers()) used += 2 * (line.spline->stretches() + 3);
    return std::max(1.0, numbers() - used);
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

  void grow(size_t most) {
    constexpr int most_passes = 60;
    int guesses = record_.is_whole() && record_.size() <= tiny_record ? 3 : 0;
    for (int pass = 0, misses = 0; pass < most_passes; ++pass) {
      // A wide line would take many passes to fill with tones.
      Widener widener(record_, fit_, *spectrum_, pool_);
      const bool widened = !steady_ && (pass < 2 || pass % 3 == 0) &&
                           widener.take_humps(rounding(), most, true, steady_);
      // Tones that are yet to be found may disturb one as much as noise of their power would.
      if (widened || add_decays(power_) || add_tones(most, guesses) || add_decays(0)) {
        settle();
        continue;
      }
      const double before = power_;
      const size_t known = fit_.tones().size();
      if (misses == 2 || !add_damped(most)) return;
      settle();
      // Tones that die away make up each other's floor, so at first none may be significant.
      const bool sure =
          std::any_of(fit_.tones().begin() + static_cast<std::ptrdiff_t>(known), fit_.tones().end(),
                      [&](const Tone& tone) { return significance(tone) > 1; });
      misses += sure || power_ < 0.9 * before ? 0 : 1;
    }
  }

  /// By how many standard errors a decay is over zero.
  [[nodiscard]] double decay_score(const Tone& tone) const {
    const double decay = tone.damped ? tone.decay : tone.decay_hint;
    return decay > 0 && !tone.pinned ? decay / std::sqrt(least_noise(tone) * tone.decay_variance)
                                     : 0;
  }

  /// To the tones that need one, in noise of at least this power.
  bool add_decays(double noise) {
    std::vector<Tone> tones;
    for (const Tone& tone : fit_.tones()) {
      const double least =
          std::max(steady_ ? standard::steadiness : 0,
                   standard::significance * std::sqrt(noise * tone.decay_variance));
      if (!tone.damped && tone.decay_hint > least && decay_score(tone) > standard::significance)
        tones.push_back(tone);
    }
    for (const Tone& tone : tones) {
      fit_.remove({tone});
      fit_.add(fit_.damped_at(tone.frequency));
    }
    return !tones.empty();
  }

  bool drop_decays() {
    std::vector<Tone> tones;
    for (const Tone& tone : fit_.tones()) {
      if (tone.damped && !tone.dies_away() && decay_score(tone) < standard::deviations)
        tones.push_back(tone);
    }
    fit_.remove(tones);
    for (const Tone& tone : tones)
      fit_.add({tone.frequency, tone.amplitude * std::exp(-tone.decay / 2)});
    return !tones.empty();
  }

  /// A guess beside a larger one may be its tail, and waits for the next pass.
  bool add_damped(size_t most) {
    const Comb& comb = record_.combs().back();
    if (power_ <= square(rounding()) || comb.squares < comb.weight) return false;
    const std::vector<Tone>& known = fit_.tones();
    if (steady_ && std::none_of(known.begin(), known.end(), std::mem_fn(&Tone::dies_away)) &&
        (!record_.is_whole() || HumpFinder(*spectrum_).all().empty()))
      return false;
    std::vector<Tone> added;
    for (const Tone& guess : damped_guesses(record_, *spectrum_, pool_)) {
      if (fit_.count() > most || spare_numbers() < 0.4 * numbers() + 4) break;
      if (!added.empty() && guess.power() < 0.2 * added.front().power()) break;
      const auto beside = [&](const Tone& tone) {
        return std::abs(fit_.bins(tone.frequency, guess.frequency)) <
               link + 3 * (tone.half_width() + guess.half_width());
      };
      if (guess.power() <= square(rounding()) || is_skirt(guess) ||
          std::any_of(added.begin(), added.end(), beside))
        continue;
      const Tone tone = fit_.damped_at(guess.frequency);
      if (tone.power() < 0.4 * guess.power()) continue;
      fit_.add(tone);
      added.push_back(guess);
    }
    return !added.empty();
  }

  [[nodiscard]] bool is_skirt(const Tone& tone) const {
    return tone.power() < standard::skirt_share * fit_.skirts_at(tone.frequency);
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
      if (peak.amplitude <= least || fit_.count() > most || spare_numbers() < 0.4 * numbers() + 3)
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
      if (is_skirt({frequency, amplitude})) continue;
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
    // Rounding errors move a tone that lies close to another as much further as noise does.
    const double closeness =
        tone.damped ? 1 : std::max(1.0, tone.amplitude_variance * record_.weight() / 16);
    if (tone.power() <= closeness * square(rounding()) || is_skirt(tone) || !record_.rings(tone))
      return 0;
    const auto [noise, count] = noise_at(tone);
    const double exponent = std::log(as_real(record_.size())) + 11;
    const Comb& comb = record_.combs().back();
    return power_of(tone.amplitude) / (tone.amplitude_variance * noise * comb.squares /
                                       comb.weight * count * std::expm1(2 * exponent / count));
  }

  /// Tones that are close share their evidence, so only one of them goes at a time.
  bool drop_weakest() {
    std::vector<Tone> weak;
    for (const std::vector<size_t>& chain : fit_.chains(
             record_.size() <= tiny_record || fit_.all_meet() ? infinity : link * resolution_)) {
      std::pair<double, size_t> weakest{1, 0};
      for (const size_t k : chain)
        weakest = k == 0 ? weakest : std::min(weakest, {significance(fit_.tones()[k]), k});
      if (weakest.second > 0) weak.push_back(fit_.tones()[weakest.second]);
    }
    return remove(weak);
  }

  /// Whether close tones are what they seem: each is well determined, and they are a pair that
  /// leaves nothing, or all die away.
  [[nodiscard]] bool are_resolved(const std::vector<Tone>& tones) const {
    return std::all_of(tones.begin(), tones.end(), [&](const Tone& tone) {
      const double variance = tone.amplitude_variance / power_of(tone.amplitude);
      if (noise_at(tone).first * variance > square(2 * standard::precision)) return false;
      return tone.dies_away() || (tones.size() == 2 && !tone.damped && slow_change(tone) == 0);
    });
  }

  /// Whether a short tone only cancels the start of a longer one, which then sets in gradually.
  [[nodiscard]] bool is_attack(const Tone& brief, const Tone& lasting) const {
    const Complex product = fit_.value_at(brief, 0) * std::conj(fit_.value_at(lasting, 0));
    return !lasting.pinned && brief.decay > 2 * lasting.decay + 2 &&
           product.real() < -0.7 * std::abs(product) &&
           std::abs(fit_.bins(brief.frequency, lasting.frequency)) < brief.half_width() / 2;
  }

  /// A tone that changes is a sum of steady ones, about a bin apart. Such a crowd gives way to the
  /// one tone that fits it best, or to the offset.
  bool merge_crowds() {
    const std::vector<Tone> tones = fit_.tones();
    bool merged = false;
    const double least =
        (power_ <= square(rounding()) ? closest / 2 : closest) * std::max(1.0, resolution_ / 1.6);
    for (const std::vector<size_t>& chain : fit_.chains(link * resolution_, 0)) {
      std::vector<Tone> crowd;
      bool close = false;
      bool attack = false;
      for (size_t k = 0; k < chain.size(); ++k) {
        if (chain[k] > 0) crowd.push_back(tones[chain[k]]);
        if (k == 0) continue;
        const Tone& a = tones[chain[k - 1]];
        const Tone& b = tones[chain[k]];
        // Tones of very different decays are told apart by those.
        const double distance =
            std::hypot(fit_.bins(a.frequency, b.frequency), a.half_width() - b.half_width());
        close = close || distance < (chain[k - 1] == 0 || chain[k] == 0 ? closest / 2 : least);
        attack = attack || is_attack(a, b) || is_attack(b, a);
      }
      if (!attack && (!close || (crowd.size() == chain.size() && are_resolved(crowd)))) continue;
      merged = remove(crowd);
      if (crowd.size() == chain.size() || stands_off_zero(crowd)) replace_by_one(crowd);
    }
    return merged;
  }

  /// Whether a crowd reaches the offset with its skirts only, and so is no trend.
  [[nodiscard]] bool stands_off_zero(const std::vector<Tone>& crowd) const {
    double total = 0;
    for (const Tone& tone : crowd) total += tone.power();
    return std::any_of(crowd.begin(), crowd.end(), [&](const Tone& tone) {
      return tone.power() > 0.8 * total && std::abs(fit_.bins(0, tone.frequency)) > link;
    });
  }

  void replace_by_one(const std::vector<Tone>& crowd) {
    const Turn low = crowd.front().frequency;
    Tone best;
    for (int step = -2; step <= 2 * fit_.bins(low, crowd.back().frequency) + 2; ++step) {
      const Turn frequency = low + turn_of(0.5 * step / as_real(record_.size()));
      const Complex amplitude = fit_.amplitude_at(frequency);
      if (std::abs(amplitude) >= std::abs(best.amplitude) &&
          (!record_.real() || frequency < half_turn))
        best = {frequency, amplitude};
    }
    const auto damped = [](const Tone& tone) { return tone.damped; };
    fit_.add(std::any_of(crowd.begin(), crowd.end(), damped) ? fit_.damped_at(best.frequency)
                                                             : best);
    crowds_.emplace_back(low, crowd.back().frequency);
  }

  /// Beside a tone that changes, another is a part of that change unless it is far larger.
  bool drop_side_bands() {
    const std::vector<Tone>& tones = fit_.tones();
    std::vector<Tone> parts;
    for (std::vector<size_t> chain : fit_.chains(side_bands * resolution_)) {
      chain.erase(std::remove(chain.begin(), chain.end(), 0), chain.end());
      if (chain.size() < 2) continue;
      const Tone& top =
          tones[*std::max_element(chain.begin(), chain.end(), [&](size_t a, size_t b) {
            return tones[a].power() < tones[b].power();
          })];
      const double change = unsteadiness(top) * top.power();
      for (const size_t k : chain) {
        if (&tones[k] != &top && tones[k].power() < 4 * change &&
            std::abs(fit_.bins(top.frequency, tones[k].frequency)) <
                side_bands * resolution_ + 3 * top.half_width())
          parts.push_back(tones[k]);
      }
    }
    return remove(parts);
  }

  Record& record_;
  ToneFit& fit_;
  double precision_;
  bool steady_;
  ThreadPool& pool_;
  std::unique_ptr<Periodogram> spectrum_;
  std::vector<std::pair<Turn, Turn>> crowds_;
  std::vector<double> first_outline_;
  double unread_hump_ = 0;
  double resolution_ = 1;
  double power_ = infinity;  // of the residual
};

}  // namespace msfft::detail
