// Least squares for the frequencies, amplitudes and decays of tones, by Gauss-Newton steps over all
// entries. Tones far apart are nearly orthogonal, so only those a few bins apart take a step
// together. The splines of lines that wander take turns with them.
#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/tones/gram.hpp"
#include "msfft/tones/spline.hpp"

namespace msfft::detail {

class ToneFit {
 public:
  /// The first tone is the offset.
  ToneFit(Record& record, ThreadPool& pool) : record_(&record), pool_(&pool), gram_(record) {}

  /// Those that do not wander.
  [[nodiscard]] const std::vector<Tone>& tones() const { return tones_; }
  [[nodiscard]] const std::vector<Tone>& wanderers() const { return wanderers_; }
  /// Both kinds, without the offset.
  [[nodiscard]] std::vector<Tone> lines() const {
    std::vector<Tone> lines(tones_.begin() + 1, tones_.end());
    lines.insert(lines.end(), wanderers_.begin(), wanderers_.end());
    return lines;
  }
  [[nodiscard]] size_t count() const { return tones_.size() + wanderers_.size(); }

  /// Of a real record, the real part counts.
  [[nodiscard]] Complex value_at(const Tone& line, Int time) const {
    const Turn carrier = line.spline ? line.spline->carrier() : line.frequency;
    const Turn phase = carrier * static_cast<Turn>(time - record_->middle());
    return std::polar(record_->fade(line.decay, time), 2 * pi * to_signed(phase)) *
           (line.spline ? line.spline->at(time) : line.amplitude);
  }

  /// The power of the lines that wander near this frequency. What a spline leaves of its line falls
  /// off fast beyond its band.
  [[nodiscard]] double skirts_at(Turn frequency) const {
    double sum = 0;
    for (const Tone& line : wanderers_) {
      const double bands = bins(line.spline->carrier(), frequency) / line.spline->stretches();
      sum += line.power() / std::max(1.0, square(square(bands)));
    }
    return sum;
  }
  [[nodiscard]] double largest_wander() const {
    double largest = 0;
    for (const Tone& line : wanderers_) largest = std::max(largest, line.power());
    return largest;
  }

  /// From a to b, in bins.
  [[nodiscard]] double bins(Turn a, Turn b) const {
    return to_signed(b - a) * as_real(record_->size());
  }

  /// The bins that the entries can resolve: one, unless gaps or a taper narrow their span.
  [[nodiscard]] double resolution() const {
    double mean = 0;
    double second = 0;
    for (const Record::Cell& cell : record_->cells()) {
      const double time = as_real(cell.first) / as_real(record_->size());
      mean += cell.weight * time / record_->weight();
      second += cell.weight * square(time) / record_->weight();
    }
    return std::clamp(1 / std::sqrt(12 * std::max(second - mean * mean, 1e-12)), 1.0, 16.0);
  }

  /// Gaps that recur make a tone like others far away. Unless the tones are many, all are then
  /// fitted together.
  [[nodiscard]] bool all_meet() const {
    return record_->is_whole() && 20 * record_->gaps() > record_->size() &&
           tones_.size() <= 3 * largest_group;
  }

  /// The residual's amplitude at a frequency.
  Complex amplitude_at(Turn frequency) {
    const bool paired = record_->real() && frequency << 1U != 0;
    return record_->project({frequency, 1}).plain * ((paired ? 2 : 1) / record_->weight());
  }

  /// The damped tone of about this frequency that takes the most from the residual.
  Tone damped_at(Turn frequency) {
    Tone best{frequency, 0, false, true};
    double most = 0;
    for (Int decay = 0; as_real(decay) <= record_->fastest_decay(); decay = 2 * decay + 1) {
      Tone tone{frequency, 1, false, true, as_real(decay)};
      const double norm = gram_.of({tone})(0, 0);
      if (!(norm > 0) || !record_->rings(tone)) break;
      tone.amplitude = record_->project(tone).plain / norm;
      if (power_of(tone.amplitude) * norm < most) break;
      std::tie(best, most) = std::pair(tone, power_of(tone.amplitude) * norm);
    }
    return best;
  }

  /// To be called when the record has read a comb. No line may wander then.
  void catch_up() {
    if (tones_.size() == 1 && record_->combs().size() == 1) tones_[0].amplitude = record_->mean();
    for (const Tone& tone : tones_) record_->subtract(tone, record_->combs().size() - 1);
  }

  /// A line that wanders must have been removed before, and is fitted anew.
  void add(const Tone& line) {
    if (line.spline) {
      line.spline->refit(*record_);
      add_wanderer(line.spline);
      return;
    }
    record_->subtract(line);
    tones_.push_back(line);
  }

  /// The spline must have been fitted.
  void add_wanderer(std::shared_ptr<Spline> spline) {
    wanderers_.emplace_back().spline = std::move(spline);
    describe(wanderers_.back());
  }

  void remove(const std::vector<Tone>& lines) {
    for (const Tone& line : lines) {
      std::vector<Tone>& own = line.spline ? wanderers_ : tones_;
      const auto found =
          std::find_if(own.begin() + (line.spline ? 0 : 1), own.end(), [&](const Tone& tone) {
            return line.spline
                       ? tone.spline == line.spline
                       : tone.frequency == line.frequency && tone.amplitude == line.amplitude;
          });
      if (found == own.end()) continue;
      if (line.spline) line.spline->restore(*record_);
      if (!line.spline) put(*found, {line.frequency, 0, false, false, line.decay});
      own.erase(found);
    }
  }

  /// Makes the offset the mean of what the lines leave.
  void centre() { put(tones_[0], {0, tones_[0].amplitude + amplitude_at(0), true}); }

  /// The tones by rising frequency, cut wherever two lie over so many bins apart, and so many times
  /// their half widths.
  [[nodiscard]] std::vector<std::vector<size_t>> chains(double gap, double widths = 1) const {
    std::vector<size_t> order(tones_.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](size_t a, size_t b) { return tones_[a].frequency < tones_[b].frequency; });
    const auto apart = [&](size_t a, size_t b) {
      return std::abs(bins(tones_[a].frequency, tones_[b].frequency)) >
             gap + widths * (tones_[a].half_width() + tones_[b].half_width());
    };
    std::vector<std::vector<size_t>> chains;
    for (const size_t k : order) {
      if (chains.empty() || apart(chains.back().back(), k)) chains.emplace_back();
      chains.back().push_back(k);
    }
    if (!record_->real() && chains.size() > 1 && !apart(order.back(), order.front())) {
      chains.front().insert(chains.front().begin(), chains.back().begin(), chains.back().end());
      chains.pop_back();
    }
    return chains;
  }

  /// Steps until none would move a tone by a tenth of its error, in noise of at least this power.
  /// Tones that are not there, or not steady, only creep, and are not waited for.
  void refine(double least_power) {
    constexpr int patience = 5;
    constexpr int most_sweeps = 50;

    resolution_ = resolution();
    refit_wanderers();
    const double reach = is_exact() || all_meet() ? infinity : 8 * resolution_;
    misfit_ = record_->misfit();
    bool moved = true;
    for (int sweep = 0; moved && sweep < most_sweeps; ++sweep) {
      const double before = misfit_;
      moved = false;
      for (const std::vector<size_t>& chain : chains(reach, 16)) {
        const auto damped = [&](size_t k) { return tones_[k].damped; };
        size_t size =
            (all_meet() || std::any_of(chain.begin(), chain.end(), damped) ? 3 : 1) * largest_group;
        if (is_exact()) size = chain.size();
        for (size_t first = 0; first < chain.size(); first += size) {
          const std::vector<size_t> group(&chain[first],
                                          chain.data() + std::min(chain.size(), first + size));
          moved = step(group, 0.01 * std::max(misfit_, least_power)) || moved;
        }
      }
      if (moved && sweep < 2 && !wanderers_.empty()) {
        refit_wanderers();
        misfit_ = record_->misfit();
      }
      if (sweep >= patience && misfit_ > 0.9 * before) break;
    }
  }

 private:
  static constexpr size_t largest_group = 24;

  /// Whether each cell is one entry.
  [[nodiscard]] bool is_exact() const { return record_->cell_length() == 1; }

  void refit_wanderers() {
    for (Tone& line : wanderers_) {
      line.spline->refit(*record_);
      describe(line);
    }
  }

  void describe(Tone& line) const {
    const LineShape shape = line.spline->shape();
    line.frequency = line.spline->carrier() + turn_of(shape.shift / as_real(record_->size()));
    line.amplitude = std::sqrt(shape.power);
  }

  /// Returns whether the step was worth taking.
  bool step(const std::vector<size_t>& group, double least_gain) {
    std::vector<Tone> before;
    before.reserve(group.size());
    for (const size_t k : group) before.push_back(tones_[k]);
    Matrix gram = gram_.of(before);
    Matrix gradient(gram.rows(), 1);
    for (size_t k = 0; k < group.size(); ++k) {
      Tone& tone = tones_[group[k]];
      const Projection sums = record_->project(tone);
      const Derivatives derivatives(tone, record_->real());
      for (size_t p = 0; p < Derivatives::count; ++p) {
        const auto [constant, slope] = derivatives.by[p];
        gradient(row_of(k) + as_index(p), 0) =
            (std::conj(constant) * sums.plain + std::conj(slope) * sums.timed).real();
      }
      tone.decay_hint = (std::conj(tone.amplitude) * (sums.plain / 2.0 - sums.timed)).real();
    }
    // A column of zeros belongs to what is pinned.
    Vector ridge =
        1e-9 * gram.diagonal().cwiseAbs() + (gram.diagonal().array() == 0).cast<double>().matrix();
    Cholesky factor;
    while (!factor.factorise(gram, ridge, *pool_)) ridge *= 100;
    Matrix change = gradient;
    factor.solve(change);
    const double stride = note_errors(group, factor.inverse_diagonal(*pool_), change);
    if (!(change.col(0).dot(gradient.col(0)) > least_gain)) return false;
    for (const double share : {stride, stride / 4, 0.0}) {
      for (size_t k = 0; k < group.size(); ++k)
        put(tones_[group[k]], moved(before[k], &change(row_of(k), 0), share));
      if (const double misfit = record_->misfit(); misfit < misfit_ || share == 0) {
        misfit_ = misfit;
        return share > 0;
      }
    }
    return false;
  }

  static Index row_of(size_t k) { return as_index(Derivatives::count * k); }

  /// From the diagonal of the inverse. Returns the share of the change that is safe to make.
  double note_errors(const std::vector<size_t>& group, const Vector& inverse,
                     const Matrix& change) {
    const double parts = record_->real() ? 1 : 2;
    double stride = 1;
    for (size_t k = 0; k < group.size(); ++k) {
      Tone& tone = tones_[group[k]];
      const Index row = row_of(k);
      tone.amplitude_variance = inverse[row] / parts;
      tone.frequency_variance = tone.pinned ? 0 : inverse[row + 2] / parts;
      // A decay is the imaginary part of an angular frequency, and as well known.
      tone.decay_variance =
          tone.damped ? inverse[row + 3] / parts : square(2 * pi) * tone.frequency_variance;
      tone.decay_hint *= parts * tone.decay_variance;
      const double reach = 0.3 * resolution_ + tone.half_width() / 2;
      stride = std::min({stride, reach / std::abs(change(row + 2, 0)),
                         2 * pi * reach / std::abs(change(row + 3, 0))});
    }
    return stride;
  }

  /// A tone after a share of the change in its four parameters.
  [[nodiscard]] Tone moved(Tone tone, const double* change, double share) const {
    const Derivatives derivatives(tone, record_->real());
    tone.amplitude += share * Complex(change[0], change[1]) * derivatives.by[0].constant;
    tone.amplitude *= std::polar(1.0, 2 * pi * share * change[2] * (0.5 - derivatives.pivot));
    tone.frequency += turn_of(share * change[2] / as_real(record_->size()));
    tone.decay = std::clamp(tone.decay + share * change[3], 0.0, record_->fastest_decay());
    return tone;
  }

  /// Gives a tone the frequency, the decay and the amplitude of another.
  void put(Tone& tone, Tone next) {
    if (next.frequency != tone.frequency || next.decay != tone.decay) {
      tone.amplitude = -tone.amplitude;
      record_->subtract(tone);
      tone.amplitude = 0;
    }
    const Complex amplitude = std::exchange(next.amplitude, next.amplitude - tone.amplitude);
    record_->subtract(next);
    const bool mirrored = record_->real() && next.frequency > half_turn;
    tone.frequency = mirrored ? -next.frequency : next.frequency;
    tone.amplitude = mirrored ? std::conj(amplitude) : amplitude;
    tone.decay = next.decay;
  }

  Record* record_;
  ThreadPool* pool_;
  std::vector<Tone> tones_{Tone{0, 0, true}};
  std::vector<Tone> wanderers_;
  ToneGram gram_;
  double misfit_ = 0;
  double resolution_ = 1;
};

}  // namespace msfft::detail
