// The loop of find_tones: read a comb, peel it, and ask the stopping rule whether a larger one is
// needed.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/tones/peel.hpp"
#include "msfft/tones/report.hpp"
#include "msfft/tones/scout.hpp"
#include "msfft/tones/stopping_rule.hpp"
#include "msfft/tones/tuning.hpp"

namespace msfft::detail {

class ToneSearch {
 public:
  ToneSearch(const ArrayView& array, const ToneOptions& options)
      : array_(array),
        options_(options),
        pool_(options.threads, options.poll),
        record_(array, options.nan_policy == NanPolicy::omit, pool_),
        fit_(record_, pool_),
        peeler_(record_, fit_, array.precision, options.steady, pool_),
        random_(options.seed) {
    record_.decays_at_zero = !options.steady;
  }

  /// Nothing if only every second entry or so has a value: see lattice().
  std::optional<Tones> run() {
    double length = std::min(tuning::first_row, room_for_reads() / tuning::rows_in_a_budget);
    for (;;) {
      std::optional<Comb> comb = plan(length);
      if (!comb)
        return finish(messages::no_room(
            options_, found_, options_.max_samples && room_for_reads() <= room_in_memory()));
      const size_t lines_before = notable_lines();
      read(std::move(*comb));
      if (has_a_coarser_grid()) return std::nullopt;
      if (record_.count() > 0) peel();
      const bool unseen = note_progress(lines_before);
      const bool stuck = empty_combs_ >= (found_.full ? 1 : tuning::most_empty_combs);
      if (auto ending = ending_of_tones(options_, found_, stuck)) return finish(*ending);
      length *= unseen || is_far_from_done() ? tuning::fast_comb_growth : tuning::comb_growth;
    }
  }

  [[nodiscard]] std::pair<Int, Int> lattice() const { return record_.lattice(); }
  [[nodiscard]] Int reads() const { return record_.reads() + scout_.reads(); }

 private:
  [[nodiscard]] double room_for_reads() const {
    return options_.max_samples ? as_real(*options_.max_samples - reads()) : infinity;
  }
  [[nodiscard]] double room_in_memory() const {
    return memory_limit(options_) / tuning::bytes_for_an_entry - record_.count();
  }

  void read(Comb comb) {
    peeler_.forget_unsteady();
    record_.read(std::move(comb));
    if (record_.count() == 0 && (record_.is_whole() || record_.combs().size() > 2))
      throw std::domain_error(text("a has nothing but gaps in the ", record_.reads(),
                                   " entries that were read; pass a part of it that has values"));
  }

  /// Compares the newest comb with those before. Returns whether the scout sees a line that all of
  /// them have missed.
  bool note_progress(size_t lines_before) {
    const size_t lines = notable_lines();
    const bool changed = lines != lines_before || doubts_;
    const bool several = record_.combs().size() > 1;
    found_.unchanged = several && !changed;
    const bool unseen = !record_.is_whole() && several && scout();
    const bool empty = lines <= most_found_ && !unseen && (found_.unread != 0 || changed);
    empty_combs_ = empty ? empty_combs_ + 1 : 0;
    most_found_ = std::max(most_found_, lines);
    return unseen;
  }

  /// Whether a comb that is only a little larger would settle nothing.
  [[nodiscard]] bool is_far_from_done() const {
    return empty_combs_ > 0 ||
           (is_confirmed(found_) && found_.limit > 2 * smallest_wanted(options_, found_));
  }

  /// Around a line that wanders, each larger comb shows more faint bands. They are not waited for.
  [[nodiscard]] size_t notable_lines() const {
    const auto faint = [&](const Tone& line) {
      return line.power() < standard::skirt_share * fit_.largest_wander();
    };
    const std::vector<Tone>& lines = fit_.wanderers();
    return fit_.count() - static_cast<size_t>(std::count_if(lines.begin(), lines.end(), faint));
  }

  /// The entries of one row of a comb lie on a coarser grid in any case.
  [[nodiscard]] bool has_a_coarser_grid() const {
    const Int spacing = record_.lattice().second;
    return spacing > 1 && room_for_reads() >= 1 &&
           (record_.is_whole() ||
            (record_.count() >= 32 && spacing % record_.combs().back().stride != 0));
  }

  /// Returns whether consecutive entries show a line that the combs have not.
  bool scout() {
    constexpr double cost = Scout::stretches * Scout::length;
    if (scout_.reads() == 0 && room_for_reads() >= cost && as_real(record_.size()) > cost)
      scout_.read(array_, options_.nan_policy == NanPolicy::omit, room_for_reads(), random_, pool_);
    std::vector<Tone> known = fit_.lines();
    known.erase(std::remove_if(known.begin(), known.end(),
                               [&](const Tone& tone) { return is_click(tone); }),
                known.end());
    const double unknown = scout_.largest_unknown(known, record_);
    if (unknown <= smallest_wanted(options_, found_)) return false;
    found_.unread = std::max(found_.unread, unknown);
    return true;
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
      if (is_confirmed(found_)) break;  // a smaller comb would show no more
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
    const std::vector<Tone>& known = fit_.tones();
    const bool early = std::any_of(known.begin(), known.end(), std::mem_fn(&Tone::dies_away));
    if (record_.is_whole() && !peeler_.spectrum().is_white() && !early) try_taper();
    const std::vector<Turn> earlier = std::exchange(suspects_, {});
    std::vector<Tone> changing = changing_tones(earlier);
    if (peeler_.widen(changing)) {
      peeler_.run(most_tones());
      changing = changing_tones(earlier);
    }
    summarise(changing);
  }

  /// The tones that their model leaves too much of. What lies around a tone in one comb may be the
  /// alias of something else, so it must be among the `earlier` suspects too.
  std::vector<Tone> changing_tones(const std::vector<Turn>& earlier) {
    std::vector<Tone> changing;
    doubts_ = false;
    for (const Tone& tone : fit_.lines()) {
      const double most = tone.dies_away() ? standard::wander_share : square(standard::steadiness);
      if (!tone.spline && peeler_.unsteadiness(tone) <= most) continue;
      suspects_.push_back(tone.frequency);
      if (tone.spline) continue;
      const auto same = [&](Turn other) {
        return std::abs(fit_.bins(other, tone.frequency)) < TonePeeler::side_bands;
      };
      const bool sure = record_.is_whole() || std::any_of(earlier.begin(), earlier.end(), same);
      if (sure) changing.push_back(tone);
      doubts_ = doubts_ || !sure;
    }
    return changing;
  }

  /// What is over within a few entries is fitted, so that it disturbs no tone, but is none itself.
  [[nodiscard]] bool is_click(const Tone& tone) const {
    return tone.decay > standard::tones::click * record_.fastest_decay();
  }

  void summarise(const std::vector<Tone>& changing) {
    std::vector<FoundLine> tones;
    for (const Tone& tone : fit_.lines()) {
      const auto same = [&](const Tone& other) { return other.frequency == tone.frequency; };
      const FoundLine line(tone, options_.steady,
                           std::none_of(changing.begin(), changing.end(), same));
      if (line.size >= standard::tie * options_.min_amplitude.value_or(0) && !is_click(tone))
        tones.push_back(line);
    }
    std::stable_sort(tones.begin(), tones.end(),
                     [](const FoundLine& a, const FoundLine& b) { return a.size > b.size; });
    const size_t limit = limit_of(options_.max_tones);
    const double hidden_before = std::exchange(found_, {}).hidden;
    found_.full = fit_.count() > most_tones() * 9 / 10;
    found_.cut_short = tones.size() > limit;
    while (tones.size() > limit) tones.pop_back();
    found_.count = tones.size();
    found_.smallest = tones.empty() ? 0 : tones.back().size;
    found_.crowded = fit_.chains(TonePeeler::side_bands).size() < fit_.tones().size();
    measure_what_is_left(hidden_before);
    for (const FoundLine& line : tones) {
      const double share = line.tone.power() / (record_.real() ? 2 : 1) / record_.variance();
      const double frequency = cycles_of(line.tone, record_) * options_.fs;
      if (!line.steady) found_.unsteady.push_back(frequency);
      if (!line.measured) found_.unmeasured.push_back(frequency);
      found_.unsteady_share += line.steady ? 0 : share;
      found_.unmeasured_share += line.measured ? 0 : share;
    }
    returned_ = std::move(tones);
  }

  void measure_what_is_left(double hidden_before) {
    const Periodogram& spectrum = peeler_.spectrum();
    found_.whole = record_.is_whole();
    found_.variance = record_.variance();
    found_.reads = as_real(record_.reads());
    found_.gaps = as_real(record_.gaps());
    found_.tiny = is_tiny(record_.largest());
    found_.unread = peeler_.largest_unread();
    found_.noise = std::sqrt(peeler_.noise_power());
    found_.rounding = peeler_.rounding();
    found_.limit = std::max(spectrum.limit(), found_.rounding);
    found_.limit_anywhere = std::max(spectrum.limit_anywhere(), found_.rounding);
    if (found_.whole) found_.narrow_band = std::max(spectrum.lone_band(), spectrum.likely_line());
    // What is left of an exact tone, or in the skirts of a line that wanders, hides nothing of
    // note.
    const bool noisy = found_.noise > standard::tones::over_rounding * found_.rounding;
    const bool skirts = square(found_.noise) < standard::skirt_share * fit_.largest_wander();
    found_.hidden = noisy && !skirts ? hidden_before * spectrum.raised_share() : 0;
    found_.coloured = noisy && !skirts && spectrum.is_coloured();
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

  Tones finish(const Ending& ending) {
    Tones result;
    result.status = ending.status;
    result.message = ending.message + messages::gaps(record_.gaps());
    result.nfev = reads();
    result.real = record_.real();
    result.rate = options_.fs;
    result.duration = as_real(record_.size()) / options_.fs;
    if (record_.count() == 0) return result;
    ToneReport(record_, peeler_, options_, tapered_).write(returned_, result);
    result.detection_limit =
        std::max({found_.limit_anywhere, found_.unread, found_.cut_short ? found_.smallest : 0,
                  options_.min_amplitude.value_or(0)});
    if (tapered_) {
      record_.taper(false);
      fit_.centre();
    }
    result.offset = fit_.tones().front().amplitude;
    result.noise = std::sqrt(record_.power() / peeler_.spare_share());
    // What r2 measures is the sum that is returned, at these entries.
    const double spare = fit_.wanderers().empty() ? peeler_.spare_share() : 1;
    for (const Tone& tone : fit_.lines()) {
      const auto line = std::find_if(returned_.begin(), returned_.end(), [&](const FoundLine& own) {
        return own.tone.frequency == tone.frequency;
      });
      const bool flattened = line != returned_.end() && line->steady && tone.damped;
      if (line == returned_.end() || flattened) fit_.remove({tone});
      if (flattened) fit_.add({tone.frequency, std::polar(line->size, std::arg(tone.amplitude))});
    }
    result.r2 = share_explained(std::sqrt(record_.power() / spare), record_.variance(), 0);
    return result;
  }

  const ArrayView& array_;
  const ToneOptions& options_;
  ThreadPool pool_;
  Record record_;
  ToneFit fit_;
  TonePeeler peeler_;
  Random random_;
  ToneSummary found_;
  Scout scout_;
  std::vector<FoundLine> returned_;
  std::vector<Turn> suspects_;  // the tones that looked unsteady in the last comb
  size_t most_found_ = 1;       // The highest count so far. Only exceeding it is progress.
  int empty_combs_ = 0;         // in a row: those that showed a peak or a change, and no new line
  bool tapered_ = false;
  bool doubts_ = false;  // a tone has looked unsteady in this comb alone
};

/// Where only every second entry or so has a value, those entries are the record.
inline Tones search_tones(const ArrayView& array, const ToneOptions& options) {
  ToneOptions own = options;
  Int first = 0;
  Int spacing = 1;
  for (Int reads = 0;;) {
    const ArrayView part =
        part_of(array, first, spacing, (array.shape[0] - first + spacing - 1) / spacing);
    ToneSearch search(part, own);
    std::optional<Tones> tones = search.run();
    reads += search.reads();
    if (tones) {
      tones->nfev = reads;
      if (spacing > 1) tones->message += messages::aliases(spacing, own.fs);
      delay(*tones, as_real(first) / options.fs);
      return *tones;
    }
    const auto [present, step] = search.lattice();
    first += spacing * (present % step);
    spacing *= step;
    own.fs = options.fs / as_real(spacing);
    if (options.max_samples) own.max_samples = *options.max_samples - reads;
  }
}

}  // namespace msfft::detail
