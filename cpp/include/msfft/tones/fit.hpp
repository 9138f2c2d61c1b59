// Least squares for the frequencies and amplitudes of tones, by Gauss-Newton steps over all
// entries. Tones far apart are nearly orthogonal, so only those a few bins apart take a step
// together.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/core/algebra.hpp"
#include "msfft/tones/record.hpp"

namespace msfft::detail {

inline constexpr Turn half_turn = Turn{1} << 63U;

inline Turn turn_of(double cycles) {
  return static_cast<Turn>(std::llround(centred(cycles) * 0x1p63)) << 1U;
}

struct Tone {
  Turn frequency = 0;   ///< In turns an entry. Of a real record, at most a half.
  Complex amplitude;    ///< At the middle of the record.
  bool pinned = false;  ///< The offset, and of a real record a tone at half the rate.
  /// Under noise of unit power. The second is in squared bins.
  double amplitude_variance = 0;
  double frequency_variance = 0;
};

class ToneFit {
 public:
  /// The first tone is the offset.
  ToneFit(Record& record, ThreadPool& pool) : record_(&record), pool_(&pool) {}

  [[nodiscard]] const std::vector<Tone>& tones() const { return tones_; }

  /// From a to b, in bins.
  [[nodiscard]] double bins(Turn a, Turn b) const {
    return to_signed(b - a) * as_real(record_->size());
  }

  /// The bins that the entries can resolve: one, unless gaps or a taper narrow their span.
  [[nodiscard]] double resolution() const {
    double mean = 0;
    double second = 0;
    for (const Record::Cell& cell : record_->cells()) {
      mean += cell.weight * cell.time / record_->weight();
      second += cell.weight * square(cell.time) / record_->weight();
    }
    return std::clamp(1 / std::sqrt(12 * std::max(second - mean * mean, 1e-12)), 1.0, 16.0);
  }

  /// The residual's amplitude at a frequency.
  Complex amplitude_at(Turn frequency) {
    const bool paired = record_->real() && frequency << 1U != 0;
    return record_->project(frequency).plain * ((paired ? 2 : 1) / record_->weight());
  }

  /// To be called when the record has read a comb.
  void catch_up() {
    if (tones_.size() == 1 && record_->combs().size() == 1) tones_[0].amplitude = record_->mean();
    for (const Tone& tone : tones_)
      record_->subtract(tone.frequency, tone.amplitude, record_->combs().size() - 1);
  }

  void add(Tone tone) {
    record_->subtract(tone.frequency, tone.amplitude);
    tones_.push_back(tone);
  }

  void remove(const std::vector<bool>& unwanted) {
    size_t kept = 0;
    for (size_t k = 0; k < tones_.size(); ++k) {
      if (unwanted[k]) record_->subtract(tones_[k].frequency, -tones_[k].amplitude);
      if (!unwanted[k]) tones_[kept++] = tones_[k];
    }
    tones_.resize(kept);
  }

  /// The tones by rising frequency, cut wherever two lie over so many bins apart.
  [[nodiscard]] std::vector<std::vector<size_t>> chains(double gap) const {
    std::vector<size_t> order(tones_.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](size_t a, size_t b) { return tones_[a].frequency < tones_[b].frequency; });
    const auto apart = [&](size_t a, size_t b) {
      return std::abs(bins(tones_[a].frequency, tones_[b].frequency)) > gap;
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
    constexpr size_t largest_group = 24;
    resolution_ = resolution();
    const double reach = is_exact() ? infinity : 8 * resolution_;
    misfit_ = record_->misfit();
    bool moved = true;
    for (int sweep = 0; moved && sweep < most_sweeps; ++sweep) {
      const double before = misfit_;
      moved = false;
      for (const std::vector<size_t>& chain : chains(reach)) {
        const size_t size = is_exact() ? chain.size() : largest_group;
        for (size_t first = 0; first < chain.size(); first += size) {
          const std::vector<size_t> group(&chain[first],
                                          chain.data() + std::min(chain.size(), first + size));
          moved = step(group, 0.01 * std::max(misfit_, least_power)) || moved;
        }
      }
      if (sweep >= patience && misfit_ > 0.9 * before) break;
    }
  }

 private:
  /// Whether each cell is one entry.
  [[nodiscard]] bool is_exact() const { return record_->size() <= Record::cell_count; }

  /// The derivatives of a tone by its size, by its phase times its size, and by its frequency in
  /// bins, over its phasor. The last is also over the time.
  [[nodiscard]] std::array<Complex, 3> slopes(const Tone& tone) const {
    const Complex along =
        tone.amplitude == Complex{} ? 1 : tone.amplitude / std::abs(tone.amplitude);
    return {along, tone.pinned && record_->real() ? 0 : Complex(0, 1) * along,
            tone.pinned ? 0 : Complex(0, 2 * pi) * tone.amplitude};
  }

  /// The derivatives on the cells, whose inner products are close to those over all entries. A real
  /// tone near an end of the band meets its mirror image, and elsewhere is half a complex one.
  [[nodiscard]] Matrix design(const std::vector<size_t>& group) {
    const Turn first = tones_[group.front()].frequency;
    const bool low = is_exact() || std::abs(bins(0, first)) < 8;
    const bool mirrored =
        record_->real() && (low || std::abs(bins(half_turn, tones_[group.back()].frequency)) < 8);
    Turn origin = first;
    if (mirrored) origin = low ? 0 : half_turn;
    const std::vector<Record::Cell>& cells = record_->cells();
    const Index count = as_index(cells.size());
    Matrix design((mirrored ? 1 : 2) * count, 3 * group.size());
    for (size_t k = 0; k < group.size(); ++k) {
      const double cycles = bins(origin, tones_[group[k]].frequency);
      Turn* phases = phasors_.phases(cells.size());
      for (size_t c = 0; c < cells.size(); ++c)
        phases[c] = cycles == 0 ? 0 : turn_of(cycles * cells[c].time);
      const Row phasors = phasors_.evaluate(0);
      const std::array<Complex, 3> slope = slopes(tones_[group[k]]);
      for (size_t c = 0; c < cells.size(); ++c) {
        const double root = std::sqrt(cells[c].weight / (record_->real() && !mirrored ? 2 : 1));
        for (size_t p = 0; p < 3; ++p) {
          const double scale = p == 2 ? root * cells[c].time : root;
          const Index column = as_index(3 * k + p);
          design(as_index(c), column) =
              scale * (slope[p].real() * phasors.re[c] - slope[p].imag() * phasors.im[c]);
          if (!mirrored)
            design(count + as_index(c), column) =
                scale * (slope[p].real() * phasors.im[c] + slope[p].imag() * phasors.re[c]);
        }
      }
    }
    return design;
  }

  /// Returns whether the step was worth taking.
  bool step(const std::vector<size_t>& group, double least_gain) {
    const Matrix columns = design(group);
    Matrix gram = Matrix::Zero(columns.cols(), columns.cols());
    add_inner_products(gram, columns, columns);
    // A column of zeros belongs to what is pinned.
    Vector ridge = 1e-9 * gram.diagonal() + (gram.diagonal().array() == 0).cast<double>().matrix();
    Cholesky factor;
    while (!factor.factorise(gram, ridge, *pool_)) ridge *= 100;
    Matrix gradient(columns.cols(), 1);
    for (size_t k = 0; k < group.size(); ++k) {
      const Projection sums = record_->project(tones_[group[k]].frequency);
      const std::array<Complex, 3> slope = slopes(tones_[group[k]]);
      for (size_t p = 0; p < 3; ++p)
        gradient(as_index(3 * k + p), 0) =
            (std::conj(slope[p]) * (p == 2 ? sums.timed : sums.plain)).real();
    }
    Matrix change = gradient;
    factor.solve(change);
    const Vector variances = factor.inverse_diagonal(*pool_) / (record_->real() ? 1 : 2);
    double stride = 1;
    for (size_t k = 0; k < group.size(); ++k) {
      Tone& tone = tones_[group[k]];
      const Index row = as_index(3 * k);
      tone.amplitude_variance = variances[row];
      tone.frequency_variance = tone.pinned ? 0 : variances[row + 2];
      stride = std::min(stride, 0.3 * resolution_ / std::abs(change(row + 2, 0)));
    }
    if (!(change.col(0).dot(gradient.col(0)) > least_gain)) return false;
    std::vector<Tone> before;
    before.reserve(group.size());
    for (const size_t k : group) before.push_back(tones_[k]);
    for (const double share : {stride, stride / 4, 0.0}) {
      for (size_t k = 0; k < group.size(); ++k) {
        const auto parts = change.col(0).segment(as_index(3 * k), 3);
        put(tones_[group[k]],
            before[k].amplitude + share * Complex(parts[0], parts[1]) * slopes(before[k])[0],
            before[k].frequency + turn_of(share * parts[2] / as_real(record_->size())));
      }
      if (const double misfit = record_->misfit(); misfit < misfit_ || share == 0) {
        misfit_ = misfit;
        return share > 0;
      }
    }
    return false;
  }

  void put(Tone& tone, Complex amplitude, Turn frequency) {
    if (frequency != tone.frequency)
      record_->subtract(tone.frequency, -std::exchange(tone.amplitude, 0));
    record_->subtract(frequency, amplitude - tone.amplitude);
    const bool mirrored = record_->real() && frequency > half_turn;
    tone.frequency = mirrored ? -frequency : frequency;
    tone.amplitude = mirrored ? std::conj(amplitude) : amplitude;
  }

  Record* record_;
  ThreadPool* pool_;
  std::vector<Tone> tones_{Tone{0, 0, true}};
  Phasors phasors_;
  double misfit_ = 0;
  double resolution_ = 1;
};

}  // namespace msfft::detail
