// The inner products of the derivatives of some tones, over all entries of a record. They are sums
// over its cells, within each of which the weights are taken to be even.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "msfft/core/algebra.hpp"
#include "msfft/tones/record.hpp"

namespace msfft::detail {

/// A derivative is (constant + slope * t) times the tone's phasor, with t in records from the
/// start.
struct Derivative {
  Complex constant;
  Complex slope;
};

/// By a tone's size, its phase times its size, its frequency in bins, and its decay. The phase is
/// held at `pivot`.
struct Derivatives {
  static constexpr size_t count = 4;

  Derivatives(const Tone& tone, bool real) : pivot(0.5 / std::max(1.0, tone.decay)) {
    const Complex along =
        tone.amplitude == Complex{} ? 1 : tone.amplitude / std::abs(tone.amplitude);
    const Complex turning = tone.pinned ? 0 : Complex(0, 2 * pi) * tone.amplitude;
    by = {{{along, 0},
           {tone.pinned && real ? 0 : Complex(0, 1) * along, 0},
           {-pivot * turning, turning},
           {0, tone.damped ? -tone.amplitude : 0}}};
  }

  double pivot;
  std::array<Derivative, count> by{};
};

/// Sums of something times 1, t and t^2.
using Moments = std::array<Complex, 3>;

inline Moments shifted(const Moments& sums, double by) {
  return {sums[0], sums[1] + by * sums[0], sums[2] + 2 * by * sums[1] + by * by * sums[0]};
}

/// The means of exp(rate u) u^k over the first `count` whole u, by doubling.
inline Moments geometric_moments(Complex rate, Int count) {
  Moments sums{};
  Moments block{1, 0, 0};
  Complex ratio = std::exp(rate);  // from one block to the next
  for (Int length = 1; length <= count; length *= 2, ratio = times(ratio, ratio)) {
    const auto prepended = [&](const Moments& rest) {
      Moments both = shifted(rest, as_real(length));
      for (size_t k = 0; k < 3; ++k) both[k] = block[k] + times(ratio, both[k]);
      return both;
    };
    if ((count / length) % 2 == 1) sums = prepended(sums);
    block = prepended(block);
  }
  for (Complex& sum : sums) sum /= as_real(count);
  return sums;
}

class ToneGram {
 public:
  explicit ToneGram(const Record& record) : record_(&record) {}

  /// It has Derivatives::count rows for each tone.
  Matrix of(const std::vector<Tone>& tones) {
    const bool mirrored =
        record_->real() && std::any_of(tones.begin(), tones.end(),
                                       [&](const Tone& tone) { return meets_mirror(tone); });
    tabulate(tones);
    Matrix gram = Matrix::Zero(as_index(Derivatives::count * tones.size()),
                               as_index(Derivatives::count * tones.size()));
    for (size_t a = 0; a < tones.size(); ++a) {
      for (size_t b = 0; b <= a; ++b) {
        add(gram, tones, a, b, false);
        if (mirrored) add(gram, tones, a, b, true);
      }
    }
    return gram;
  }

 private:
  /// A real tone is half a complex one and half its mirror image, which others meet only near an
  /// end of the band.
  [[nodiscard]] bool meets_mirror(const Tone& tone) const {
    const double bins = std::abs(to_signed(2 * tone.frequency)) * as_real(record_->size());
    return record_->cell_length() == 1 || bins < 16 + 128 * tone.half_width();
  }

  /// Each tone's phasor at the first entry of each cell.
  void tabulate(const std::vector<Tone>& tones) {
    const std::vector<Record::Cell>& cells = record_->cells();
    table_.clear();
    for (const Tone& tone : tones) {
      Turn* phases = phasors_.phases(cells.size());
      for (size_t c = 0; c < cells.size(); ++c)
        phases[c] = tone.frequency * static_cast<Turn>(cells[c].first - record_->middle());
      const Row phasors = phasors_.evaluate(0);
      for (size_t c = 0; c < cells.size(); ++c)
        table_.push_back(phasors[c] * record_->fade(tone.decay, cells[c].first));
    }
  }

  /// Adds the products of a's conjugate derivatives, or of those of its mirror image, with b's.
  void add(Matrix& gram, const std::vector<Tone>& tones, size_t a, size_t b, bool mirror) const {
    const std::vector<Record::Cell>& cells = record_->cells();
    const auto turned = [&](Complex value) { return mirror ? value : std::conj(value); };
    const double size = as_real(record_->size());
    Moments starts{};
    for (size_t c = 0; c < cells.size(); ++c) {
      const double t = as_real(cells[c].first) * (1 / size);
      const Complex term = cells[c].weight * times(turned(table_[a * cells.size() + c]),
                                                   table_[b * cells.size() + c]);
      starts = {starts[0] + term, starts[1] + t * term, starts[2] + t * t * term};
    }
    const Turn beat = tones[b].frequency + (mirror ? tones[a].frequency : -tones[a].frequency);
    const Moments within =
        geometric_moments({-(tones[a].decay + tones[b].decay) / size, 2 * pi * to_signed(beat)},
                          record_->cell_length());
    const Moments sums{starts[0] * within[0], starts[1] * within[0] + starts[0] * within[1] / size,
                       starts[2] * within[0] + 2.0 * starts[1] * within[1] / size +
                           starts[0] * within[2] / square(size)};
    const Derivatives of_a(tones[a], record_->real());
    const Derivatives of_b(tones[b], record_->real());
    for (size_t p = 0; p < Derivatives::count; ++p) {
      const Derivative left{turned(of_a.by[p].constant), turned(of_a.by[p].slope)};
      const Complex plain = times(left.constant, sums[0]) + times(left.slope, sums[1]);
      const Complex timed = times(left.constant, sums[1]) + times(left.slope, sums[2]);
      for (size_t q = 0; q < Derivatives::count; ++q) {
        const Complex product = times(plain, of_b.by[q].constant) + times(timed, of_b.by[q].slope);
        gram(as_index(Derivatives::count * a + p), as_index(Derivatives::count * b + q)) +=
            product.real() / (record_->real() ? 2 : 1);
      }
    }
  }

  const Record* record_;
  Phasors phasors_;
  std::vector<Complex> table_;
};

}  // namespace msfft::detail
