// The loop of find_tones: read a comb, peel it, and ask the stopping rule whether a larger one is
// needed.
#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/tones/peel.hpp"
#include "msfft/tones/stopping_rule.hpp"
#include "msfft/tones/tuning.hpp"

namespace msfft::detail {

class ToneSearch {
 public:
  ToneSearch(const ArrayView& array, const ToneOptions& options)
      : options_(options),
        pool_(options.threads, options.poll),
        record_(array, options.nan_policy == NanPolicy::omit, pool_),
        fit_(record_, pool_),
        peeler_(record_, fit_, array.precision, pool_),
        random_(options.seed) {}

  Tones run() {
    double length = std::min(tuning::first_row, room_for_reads() / tuning::rows_in_a_budget);
    for (int empty_combs = 0;;) {
      std::optional<Comb> comb = plan(length);
      if (!comb)
        return finish(messages::no_room(
            found_, options_.max_samples && room_for_reads() <= room_in_memory()));
      record_.read(std::move(*comb));
      if (record_.count() == 0 && (record_.is_whole() || record_.combs().size() > 2))
        throw std::domain_error(text("a has nothing but gaps in the ", record_.reads(),
                                     " entries that were read; pass a part of it that has values"));
      const size_t last = fit_.tones().size();
      if (record_.count() > 0) peel();
      const bool changed = fit_.tones().size() != last || suspects_.size() > found_.unsteady.size();
      const bool news = fit_.tones().size() > most_found_;
      most_found_ = std::max(most_found_, fit_.tones().size());
      found_.confirmed = record_.is_whole() || (record_.combs().size() > 1 && !changed &&
                                                hidden_ < standard::hidden_share);
      empty_combs = news || (found_.unread == 0 && !changed) ? 0 : empty_combs + 1;
      if (auto ending = ending_of_tones(
              options_, found_, empty_combs >= (found_.full ? 1 : tuning::most_empty_combs)))
        return finish(*ending);
      length *= empty_combs > 0 ||
                        (found_.confirmed && found_.limit > 2 * smallest_wanted(options_, found_))
                    ? 4
                    : 2;
    }
  }

 private:
  [[nodiscard]] double room_for_reads() const {
    return options_.max_samples ? as_real(*options_.max_samples - record_.reads()) : infinity;
  }
  [[nodiscard]] double room_in_memory() const {
    return memory_limit(options_) / tuning::bytes_for_an_entry - record_.count();
  }

  std::optional<Comb> plan(double length) {
    const double size = as_real(record_.size());
    const double room = std::min(room_for_reads(), room_in_memory());
    if (size <= room && size <= std::max(tuning::short_record, tuning::whole_ratio * length))
      return Comb::whole(record_.size());
    length = std::min(length, size / 16);
    while (length >= tuning::least_row) {
      Comb comb = Comb::spread(record_.size(), length, random_);
      if (comb.cost() <= room) return comb;
      if (found_.confirmed) break;  // a smaller comb would show no more
      length *= 0.8;
    }
    return std::nullopt;
  }

  /// Tones that are not asked for are fitted too, up to a point, or they would disturb the others.
  [[nodiscard]] size_t most_tones() const {
    const double affordable =
        std::clamp(tuning::tone_work / record_.count(), tuning::most_tones / 4, tuning::most_tones);
    if (!options_.max_tones) return static_cast<size_t>(affordable);
    const double wanted = as_real(*options_.max_tones);
    return static_cast<size_t>(std::max(1.2 * wanted + 4, std::min(2 * wanted + 32, affordable)));
  }

  void peel() {
    fit_.catch_up();
    peeler_.run(most_tones());
    if (record_.is_whole() && !peeler_.spectrum().is_white()) try_taper();
    std::vector<Tone> tones(fit_.tones().begin() + 1, fit_.tones().end());
    std::stable_sort(tones.begin(), tones.end(), [](const Tone& a, const Tone& b) {
      return power_of(a.amplitude) > power_of(b.amplitude);
    });
    const auto small = [&](const Tone& tone) {
      return std::abs(tone.amplitude) < standard::tie * options_.min_amplitude.value_or(0);
    };
    tones.erase(std::remove_if(tones.begin(), tones.end(), small), tones.end());
    const size_t limit = limit_of(options_.max_tones);
    found_ = {};
    found_.full = fit_.tones().size() > most_tones() * 9 / 10;
    found_.cut_short = tones.size() > limit;
    tones.resize(std::min(tones.size(), limit));
    found_.count = tones.size();
    found_.smallest = tones.empty() ? 0 : std::abs(tones.back().amplitude);
    found_.unread = peeler_.largest_unread();
    found_.noise = std::sqrt(peeler_.noise_power());
    found_.rounding = peeler_.rounding();
    found_.limit = std::max(peeler_.spectrum().limit(), found_.rounding);
    found_.whole = record_.is_whole();
    found_.crowded = fit_.chains(TonePeeler::side_bands).size() < fit_.tones().size();
    found_.gappy = as_real(record_.gaps()) > standard::most_failed * as_real(record_.reads());
    found_.tiny = is_tiny(record_.largest());
    hidden_ *= found_.noise > 4 * found_.rounding ? peeler_.spectrum().raised_share() : 0;
    found_.coloured = found_.noise > 4 * found_.rounding && peeler_.spectrum().is_coloured();
    returned_ = std::move(tones);
    test_steadiness();
  }

  /// What lies around a tone in one comb may be the alias of something else, so two must agree.
  void test_steadiness() {
    const std::vector<Turn> earlier = std::exchange(suspects_, {});
    for (const Tone& tone : returned_) {
      const double change = std::sqrt(peeler_.unsteadiness(tone));
      if (change <= standard::steadiness) continue;
      suspects_.push_back(tone.frequency);
      const auto same = [&](Turn other) {
        return std::abs(fit_.bins(other, tone.frequency)) < TonePeeler::side_bands;
      };
      if (record_.is_whole() || std::any_of(earlier.begin(), earlier.end(), same))
        found_.unsteady.emplace_back(frequency_of(tone), change);
    }
  }

  /// A trend, or a tone that changes, leaks from the ends of the record into all other bins. A
  /// taper stops that, at some cost in precision.
  void try_taper() {
    const std::vector<double> plain = peeler_.spectrum().octaves();
    record_.taper(true);
    const std::vector<double> tapered =
        Periodogram(record_.combs().back(), record_.real(), pool_).octaves();
    for (size_t k = 0; k < plain.size(); ++k)
      tapered_ = tapered_ || plain[k] > tuning::taper_gain * tapered[k];
    tapered_ = tapered_ && peeler_.noise_power() > square(peeler_.rounding());
    if (tapered_) peeler_.run(most_tones());
    if (!tapered_) record_.taper(false);
  }

  [[nodiscard]] double frequency_of(const Tone& tone) const {
    const double cycles = to_signed(tone.frequency);
    return (record_.real() ? std::abs(cycles) : cycles) * options_.fs;
  }

  Tones finish(const Ending& ending) {
    Tones result;
    result.status = ending.status;
    result.message = ending.message + messages::gaps(record_.gaps());
    result.nfev = record_.reads();
    result.real = record_.real();
    if (record_.count() == 0) return result;
    const std::vector<double> noises = peeler_.noise_in_all_combs(returned_);
    for (const Tone& tone : returned_) {
      const double noise = std::max(noises[result.size()], square(found_.rounding) / 16);
      const Turn phase = tone.frequency * static_cast<Turn>(record_.middle());
      result.frequencies.push_back(frequency_of(tone));
      result.amplitudes.push_back(std::abs(tone.amplitude));
      result.phases.push_back(
          std::arg(tone.amplitude * std::polar(1.0, -2 * pi * to_signed(phase))));
      // Under a Hann window, the variances are these shares of what the weighted fit assumes.
      result.amplitude_errors.push_back(
          std::sqrt((tapered_ ? 0.75 : 1) * noise * tone.amplitude_variance));
      result.frequency_errors.push_back(
          std::sqrt((tapered_ ? 0.46 : 1) * noise * tone.frequency_variance) * options_.fs /
          as_real(record_.size()));
    }
    result.offset = fit_.tones().front().amplitude;
    result.detection_limit =
        std::max({found_.limit, found_.unread, found_.cut_short ? found_.smallest : 0,
                  options_.min_amplitude.value_or(0)});
    if (tapered_) record_.taper(false);
    const double spare = peeler_.spare_share();
    result.noise = std::sqrt(record_.power() / spare);
    std::vector<bool> omitted(fit_.tones().size());
    for (size_t k = 1; k < omitted.size(); ++k)
      omitted[k] = returned_.empty() ||
                   power_of(fit_.tones()[k].amplitude) < power_of(returned_.back().amplitude);
    fit_.remove(omitted);
    result.r2 =
        share_explained(std::sqrt(record_.power() / spare), record_.variance(), found_.rounding);
    return result;
  }

  const ToneOptions& options_;
  ThreadPool pool_;
  Record record_;
  ToneFit fit_;
  TonePeeler peeler_;
  Random random_;
  ToneSummary found_;
  std::vector<Tone> returned_;
  std::vector<Turn> suspects_;  // the tones that looked unsteady in the last comb
  size_t most_found_ = 1;       // so that churn does not count as news
  double hidden_ = 1;           // the chance that a tone has fallen on a raised floor in every comb
  bool tapered_ = false;
};

}  // namespace msfft::detail
