// The entries of a recording that have been read, less the tones that are known.
//
// They lie on combs: rows of evenly spaced entries that span the whole record. A row's DFT hashes
// the frequencies by aliasing, and the shifts between rows are a ladder that tells the aliases
// apart. The whole record is a comb of one row.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/core/array.hpp"
#include "msfft/core/sampler.hpp"
#include "msfft/lattice/code/ladder.hpp"
#include "msfft/tones/tone.hpp"

namespace msfft::detail {

struct Comb {
  Int stride = 1;
  size_t length = 0;
  std::vector<Int> starts{0};  ///< A reference row, one for each rung, and checks.
  std::optional<Ladder> ladder;

  size_t block = 0;  ///< Entries that share one table of phasors. Rows are padded to whole blocks.
  size_t pitch = 0;
  // NOLINTBEGIN(readability-redundant-member-init): lets an initialiser leave them out
  std::vector<double> weights = {};  ///< Zero in gaps.
  std::vector<double> re = {};       ///< The residuals times their weights.
  std::vector<double> im = {};       ///< Empty while all values are real.
  // NOLINTEND(readability-redundant-member-init)
  double weight = 0;   ///< The sum of the weights...
  double squares = 0;  ///< ...and of their squares.

  [[nodiscard]] size_t rows() const { return starts.size(); }
  [[nodiscard]] double cost() const { return as_real(rows() * length); }
  [[nodiscard]] Int time(size_t row, size_t i) const {
    return starts[row] + stride * static_cast<Int>(i);
  }
  [[nodiscard]] Complex at(size_t place) const { return {re[place], im.empty() ? 0 : im[place]}; }

  static Comb whole(Int size) {
    Comb comb;
    comb.length = static_cast<size_t>(size);
    return comb;
  }

  /// Rows of at most `most` entries. Each new stride makes other tones collide. It is a prime, or a
  /// round frequency would often land on the offset or on its own mirror image.
  static Comb spread(Int size, double most, Random& random) {
    constexpr double tolerance = 0.1;
    constexpr size_t checks = 2;
    Comb comb;
    const auto least = static_cast<Int>(std::ceil(as_real(size) / most));
    comb.stride = std::min(size / 2, next_prime(least + random.below(least / 5 + 2)));
    comb.ladder = Ladder::plan(comb.stride, tolerance, true);
    for (size_t k = 0; k < comb.ladder->rungs(); ++k)
      comb.starts.push_back(nearest_step(comb.ladder->step(k), comb.stride));
    for (size_t k = 0; k < checks; ++k) {
      const Int start = random.below(comb.stride);
      if (std::count(comb.starts.begin(), comb.starts.end(), start) == 0)
        comb.starts.push_back(start);
    }
    comb.length = static_cast<size_t>(size / comb.stride);
    const Int slack = size - comb.time(0, comb.length - 1) -
                      *std::max_element(comb.starts.begin(), comb.starts.end());
    const Int first = random.below(slack);
    for (Int& start : comb.starts) start += first;
    return comb;
  }
};

/// The first entries of a comb's rows, each times window(i).
template <class Window>
Comb weighed(const Comb& comb, size_t length, Window&& window) {
  Comb part{comb.stride, length, comb.starts, comb.ladder, 0, length};
  part.weights.resize(comb.rows() * length);
  part.re.resize(part.weights.size());
  part.im.resize(comb.im.empty() ? 0 : part.re.size());
  for (size_t i = 0; i < length; ++i) {
    const double factor = window(as_real(i));
    for (size_t row = 0; row < comb.rows(); ++row) {
      const size_t from = row * comb.pitch + i;
      const double weight = part.weights[row * length + i] = factor * comb.weights[from];
      part.re[row * length + i] = factor * comb.re[from];
      if (!comb.im.empty()) part.im[row * length + i] = factor * comb.im[from];
      part.weight += weight;
      part.squares += square(weight);
    }
  }
  return part;
}

/// Sums of the residual times a tone's conjugate phasor.
struct Projection {
  Complex plain;
  Complex timed;  ///< With the time as a factor, in records from the start.
};

class Record {
 public:
  /// A stretch of cell_length() entries, which has the mean time of those that were read in it.
  struct Cell {
    double weight = 0;
    Int first = 0;
  };

  /// An entry that has a value, with the phasor of some frequency there.
  struct Entry {
    Comb* comb;
    size_t place;
    Int time;
    Complex phasor;

    [[nodiscard]] Complex residual() const { return comb->at(place) / comb->weights[place]; }
    void subtract(Complex value) const {
      comb->re[place] -= comb->weights[place] * value.real();
      if (!comb->im.empty()) comb->im[place] -= comb->weights[place] * value.imag();
    }
  };

  /// Errors number the entries from `origin`.
  Record(const ArrayView& array, bool omit, ThreadPool& pool, Int origin = 0)
      : array_(&array), size_(array.shape[0]), origin_(origin), omit_(omit), pool_(&pool) {}

  /// A complex record may have a line that decays at a frequency of zero, as one on resonance does.
  bool decays_at_zero = false;

  [[nodiscard]] Int size() const { return size_; }
  /// Phases refer to this entry.
  [[nodiscard]] Int middle() const { return size_ / 2; }
  [[nodiscard]] bool real() const { return real_; }
  [[nodiscard]] bool integral() const { return integral_; }
  [[nodiscard]] bool is_whole() const { return !combs_.empty() && combs_.back().stride == 1; }
  [[nodiscard]] const std::vector<Comb>& combs() const { return combs_; }
  [[nodiscard]] const std::vector<Cell>& cells() const { return cells_; }
  [[nodiscard]] Int cell_length() const { return (size_ + cell_count - 1) / cell_count; }
  /// All entries that have values lie a multiple of the second number from the first.
  [[nodiscard]] std::pair<Int, Int> lattice() const { return {first_time_, spacing_}; }
  [[nodiscard]] double largest() const { return largest_; }
  [[nodiscard]] Int reads() const { return reads_; }
  [[nodiscard]] Int gaps() const { return gaps_; }
  /// Of the entries that are held: their number, weight, mean and variance.
  [[nodiscard]] double count() const { return count_; }
  [[nodiscard]] double weight() const { return weight_; }
  [[nodiscard]] Complex mean() const { return pivot_ + sum_ / std::max(1.0, count_); }
  [[nodiscard]] double variance() const {
    return std::max(0.0, squares_ - count_ * power_of(mean() - pivot_)) / std::max(1.0, count_ - 1);
  }

  /// What a decay leaves of a tone at this entry.
  [[nodiscard]] double fade(double decay, Int time) const {
    if (decay == 0) return 1;
    const double exponent = decay * as_real(time) / as_real(size_);
    return exponent < 50 ? std::exp(-exponent) : 0;
  }
  /// The fastest decay that the newest comb can follow.
  [[nodiscard]] double fastest_decay() const { return 0.3 * as_real(combs_.back().length); }
  /// Whether a tone goes through enough of a cycle as it decays to be one, and no trend.
  [[nodiscard]] bool rings(const Tone& tone) const {
    if (decays_at_zero && !real_) return true;
    return std::abs(to_signed(tone.frequency)) * as_real(size_) > 4 * tone.half_width();
  }

  /// The whole record takes the place of all other combs.
  void read(Comb comb) {
    if (comb.stride == 1) {
      combs_.clear();
      count_ = squares_ = 0;
      sum_ = 0;
    }
    comb.block = std::clamp<size_t>(comb.length / 64 * 8, 8, 256);
    comb.pitch = (comb.length + comb.block - 1) / comb.block * comb.block;
    comb.weights.resize(comb.rows() * comb.pitch);
    comb.re.resize(comb.weights.size());
    comb.im.resize(real_ ? 0 : comb.re.size());
    const size_t piece = std::max<size_t>(1, batch_of(*array_) / comb.rows());
    std::vector<Int> offsets;
    std::vector<Complex> values;
    for (size_t first = 0; first < comb.length; first += piece) {
      const size_t end = std::min(comb.length, first + piece);
      offsets.clear();
      for (size_t i = first; i < end; ++i) {
        for (size_t r = 0; r < comb.rows(); ++r)
          offsets.push_back(comb.time(r, i) * array_->strides[0]);
      }
      values.resize(offsets.size());
      read_entries(*array_, offsets.data(), offsets.size(), values.data());
      for (size_t i = first, k = 0; i < end; ++i) {
        for (size_t r = 0; r < comb.rows(); ++r) keep(comb, r, i, values[k++]);
      }
      pool_->poll();
    }
    reads_ += static_cast<Int>(comb.cost());
    combs_.push_back(std::move(comb));
    for (Comb& each : combs_) each.im.resize(real_ ? 0 : each.re.size());
    weigh();
  }

  /// Weighs the whole record by a Hann window, or removes that window.
  void taper(bool on) {
    Comb& comb = combs_.back();
    for (size_t i = 0; i < comb.length; ++i) {
      const double weight =
          on ? square(std::sin(pi * (as_real(i) + 0.5) / as_real(comb.length))) : 1;
      const double factor = comb.weights[i] > 0 ? weight / comb.weights[i] : 0;
      comb.weights[i] *= factor;
      comb.re[i] *= factor;
      if (!real_) comb.im[i] *= factor;
    }
    weigh();
  }

  /// The residual's mean square, by the squares of the weights.
  [[nodiscard]] double power() const {
    double sum = 0;
    double squares = 0;
    for (const Comb& comb : combs_) {
      for (const std::vector<double>* part : {&comb.re, &comb.im})
        sum += inner(part->data(), part->data(), part->size());
      squares += comb.squares;
    }
    return squares > 0 ? sum / squares : 0;
  }

  /// The same by the weights themselves, which is what a fit lowers.
  [[nodiscard]] double misfit() const {
    const Comb& comb = combs_.back();
    if (comb.squares == comb.weight) return power();
    double sum = 0;
    for (size_t i = 0; i < comb.length; ++i)
      sum += comb.weights[i] > 0 ? power_of(comb.at(i)) / comb.weights[i] : 0;
    return sum / weight_;
  }

  [[nodiscard]] Projection project(const Tone& tone) {
    Projection sums{};
    for (const Comb& comb : combs_) {
      const double step = as_real(comb.stride) / as_real(size_);
      for_each_block(comb, tone, [&](size_t place, Int time, Row table, Complex base) {
        auto [plain, timed] = moments(&comb.re[place], table);
        if (!real_) {
          const auto [plain_im, timed_im] = moments(&comb.im[place], table);
          plain += Complex(-plain_im.imag(), plain_im.real());
          timed += Complex(-timed_im.imag(), timed_im.real());
        }
        timed = times(timed * step + plain * (as_real(time) / as_real(size_)), std::conj(base));
        plain = times(plain, std::conj(base));
        sums.plain += plain;
        sums.timed += timed;
      });
    }
    return sums;
  }

  /// Subtracts a tone, or its real part, from the combs from `first` on.
  void subtract(const Tone& tone, size_t first = 0) {
    for (; first < combs_.size(); ++first) {
      Comb& comb = combs_[first];
      for_each_block(comb, tone, [&](size_t place, Int /*time*/, Row table, Complex base) {
        const Complex a = times(tone.amplitude, base);
        subtract_part(&comb.re[place], &comb.weights[place], table, a.real(), -a.imag());
        if (!real_) subtract_part(&comb.im[place], &comb.weights[place], table, a.imag(), a.real());
      });
    }
  }

  template <class Visit>
  void for_each_entry(Turn frequency, Visit&& visit) {
    for (Comb& comb : combs_) {
      for_each_block(comb, {frequency, 1}, [&](size_t place, Int time, Row table, Complex base) {
        for (size_t i = 0; i < table.size; ++i, time += comb.stride) {
          if (comb.weights[place + i] > 0)
            visit(Entry{&comb, place + i, time, times(base, table[i])});
        }
      });
    }
  }

 private:
  static constexpr Int cell_count = 256;

  /// The sums of values[i] conj(table[i]), without and with a factor i.
  static std::pair<Complex, Complex> moments(const double* values, Row table) {
    static constexpr std::array<double, 8> ramp{0, 1, 2, 3, 4, 5, 6, 7};
    std::array<Lanes, 4> sums{Lanes(0), Lanes(0), Lanes(0), Lanes(0)};
    Lanes index = load(ramp.data());
    for (size_t i = 0; i < table.size; i += lanes, index += as_real(lanes)) {
      const Lanes re = load(values + i) * load(table.re + i);
      const Lanes im = load(values + i) * load(table.im + i);
      sums = {sums[0] + re, sums[1] - im, xsimd::fma(re, index, sums[2]),
              xsimd::fnma(im, index, sums[3])};
    }
    return {{xsimd::reduce_add(sums[0]), xsimd::reduce_add(sums[1])},
            {xsimd::reduce_add(sums[2]), xsimd::reduce_add(sums[3])}};
  }

  static void subtract_part(double* values, const double* weights, Row table, double by_re,
                            double by_im) {
    for (size_t i = 0; i < table.size; i += lanes) {
      const Lanes part = by_re * load(table.re + i) + by_im * load(table.im + i);
      xsimd::fnma(part, load(weights + i), load(values + i)).store_unaligned(values + i);
    }
  }

  /// Calls visit(place, time, table, base): the phasor of entry i of that block is base * table[i].
  template <class Visit>
  void for_each_block(const Comb& comb, const Tone& tone, Visit&& visit) {
    const Turn frequency = tone.frequency;
    Turn* steps = table_.phases(comb.block);
    for (size_t i = 0; i < comb.block; ++i)
      steps[i] = frequency * static_cast<Turn>(comb.stride) * i;
    const Row table = table_.evaluate(0);
    for (size_t i = 0; tone.decay > 0 && i < comb.block; ++i) {
      const double factor = fade(tone.decay, comb.stride * static_cast<Int>(i));
      table.re[i] *= factor;
      table.im[i] *= factor;
    }
    const size_t blocks = comb.pitch / comb.block;
    Turn* phases = bases_.phases(blocks * comb.rows());
    for (size_t r = 0; r < comb.rows(); ++r) {
      for (size_t b = 0; b < blocks; ++b)
        phases[r * blocks + b] =
            frequency * static_cast<Turn>(comb.time(r, b * comb.block) - middle());
    }
    const Row bases = bases_.evaluate(0);
    for (size_t r = 0; r < comb.rows(); ++r) {
      for (size_t b = 0; b < blocks; ++b) {
        const Int time = comb.time(r, b * comb.block);
        const double factor = fade(tone.decay, time);
        if (factor == 0) break;
        visit((r * blocks + b) * comb.block, time, table, factor * bases[r * blocks + b]);
      }
    }
    pool_->poll();
  }

  void keep(Comb& comb, size_t row, size_t i, Complex value) {
    if (!is_usable(value)) {
      if (is_refused(value, omit_))
        refuse_value(value, text("the value at [", origin_ + comb.time(row, i), "]"), omit_);
      ++gaps_;
      return;
    }
    if (count_ == 0) std::tie(pivot_, first_time_) = std::pair(value, comb.time(row, i));
    if (spacing_ != 1) spacing_ = std::gcd(spacing_, comb.time(row, i) - first_time_);
    ++count_;
    largest_ = std::max(largest_, std::abs(value.real()) + std::abs(value.imag()));
    sum_ += value - pivot_;
    squares_ += power_of(value - pivot_);
    integral_ = integral_ && value.real() == std::rint(value.real());
    if (real_ && value.imag() != 0) {
      real_ = false;
      comb.im.resize(comb.re.size());
    }
    const size_t place = row * comb.pitch + i;
    comb.weights[place] = 1;
    comb.re[place] = value.real();
    if (!real_) comb.im[place] = value.imag();
  }

  void weigh() {
    const Int length = cell_length();
    cells_.assign(static_cast<size_t>((size_ + length - 1) / length), {});
    std::vector<double> times(cells_.size());
    weight_ = 0;
    for (Comb& comb : combs_) {
      comb.weight = sum_and_largest(comb.weights).first;
      comb.squares = inner(comb.weights.data(), comb.weights.data(), comb.weights.size());
      for (size_t i = 0, cell = 0; i < comb.length; ++i) {
        while (comb.time(0, i) >= length * static_cast<Int>(cell + 1)) ++cell;
        for (size_t r = 0; r < comb.rows(); ++r) {
          cells_[cell].weight += comb.weights[r * comb.pitch + i];
          times[cell] += comb.weights[r * comb.pitch + i] * as_real(comb.time(r, i));
        }
      }
      weight_ += comb.weight;
    }
    for (size_t c = 0; c < cells_.size(); ++c) {
      const double mean = times[c] / std::max(cells_[c].weight, 1e-300);
      cells_[c].first = std::max<Int>(0, std::llround(mean - as_real(length - 1) / 2));
    }
  }

  const ArrayView* array_;
  Int size_;
  Int origin_;
  bool omit_;
  ThreadPool* pool_;
  std::vector<Comb> combs_;
  std::vector<Cell> cells_;

  Int reads_ = 0;
  Int gaps_ = 0;
  Int first_time_ = 0;
  Int spacing_ = 0;
  double count_ = 0;
  double weight_ = 0;
  Complex pivot_;  // sums are taken about the first value, so that a large offset cancels nothing
  Complex sum_;
  double squares_ = 0;
  double largest_ = 0;
  bool real_ = true;
  bool integral_ = true;
  Phasors table_;
  Phasors bases_;
};

}  // namespace msfft::detail
