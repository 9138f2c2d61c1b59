// Belief propagation for bins that each hold several modes of known size and phase. In a row, each
// mode is turned by one of a few angles, its symbol. Since those are few, about half as many bins
// as modes tell them all.
//
// A mode tells each of its bins the mean and the covariance of its term, given its other bins. The
// bin takes the sum of the other terms for a Gaussian. Each vector lane works on a row of its own.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <vector>

#include "msfft/core/simd.hpp"
#include "msfft/lattice/code/residues.hpp"

namespace msfft::detail {

/// Where the modes lie in some lattices, whose bins are numbered one after the other.
struct Mixture {
  struct Term {
    size_t bin;
    std::complex<float> gain;
  };

  size_t modes = 0;
  std::vector<size_t> first{0};  ///< The first bin of each lattice, and the end of the last.
  std::vector<Term> terms;       ///< By lattice, then by mode.
  std::vector<double> noise;     ///< The power in each bin of all else.

  [[nodiscard]] size_t lattices() const { return first.size() - 1; }
};

/// The likeliest symbol, the next, and the log of the odds between them.
struct Symbol {
  std::uint8_t best = 0;
  std::uint8_t second = 0;
  float odds = 0;
};

struct MixedRow {
  Int alphabet = 0;
  std::vector<Complex> sums;  ///< In each bin...
  std::vector<bool> sampled;  ///< ...of each lattice that has this row.

  std::vector<Symbol> symbols;
  /// The samples without a value: a lattice, and the place in it.
  std::vector<std::pair<size_t, size_t>> gaps;
};

class Unmixer {
 public:
  using Floats = xsimd::batch<float>;

  /// Up to Floats::size rows with one alphabet.
  Unmixer(const Mixture& mixture, std::vector<MixedRow*> rows)
      : mixture_(mixture), rows_(std::move(rows)), bins_(mixture.noise.size()) {
    const Int alphabet = rows_.front()->alphabet;
    for (Int size = 6; size < alphabet; size += size / 3) circles_.push_back(circle_of(size));
    circles_.push_back(circle_of(alphabet));
    for (size_t l = 0; l < mixture.lattices(); ++l) {
      if (std::any_of(rows_.begin(), rows_.end(), [&](const MixedRow* r) { return r->sampled[l]; }))
        add_lattice(l);
    }
    for (size_t r = 0; r < rows_.size(); ++r) {
      for (const auto& [lattice, place] : rows_[r]->gaps) add_gap(r, lattice, place);
    }
    messages_.resize(mixture.modes * used_.size());
    views_.resize(used_.size());
    for (size_t k = 0; k < mixture.modes; ++k) {
      for (size_t e = 0; e < used_.size(); ++e)
        messages_[k * used_.size() + e].spread = Floats(std::norm(term(k, e).gain));
    }
  }

  /// About the time of one sweep of one row, with so many terms.
  static double nanoseconds(double terms, Int alphabet) {
    return terms * (12 + 0.7 * as_real(alphabet));
  }

  /// Makes up to so many sweeps. Returns whether it is done, and has written the rows.
  bool run(int sweeps) {
    while (sweep()) {
      if (--sweeps == 0) return false;
    }
    gather();
    for (MixedRow* row : rows_) row->symbols.resize(mixture_.modes);
    for (size_t k = 0; k < mixture_.modes; ++k) decide(k);
    return true;
  }

 private:
  using Parts = std::array<float, Floats::size>;

  /// The mean m of a complex number x, E|x - m|^2 and E(x - m)^2.
  struct Moments {
    Floats re{0};
    Floats im{0};
    Floats spread{0};
    Floats skew_re{0};
    Floats skew_im{0};
  };
  /// A log likelihood on the unit circle: the weights of the parts of x and of x^2.
  using View = std::array<Floats, 4>;
  struct Bin {
    Floats re{0};
    Floats im{0};
    Floats noise{0};
    Floats disturbed{0};  ///< The same, with what an outlier in its row adds.
    Moments left;         ///< Of the sum less all terms.
  };

  /// What the value of a missing sample adds to the bins of its lattice, in the lane of its row.
  struct Gap {
    size_t first;
    std::vector<std::array<Floats, 2>> wave;
  };
  /// Points at equal angles: the parts of x and x^2 for each.
  using Circle = std::vector<std::array<float, 4>>;

  static constexpr float unsampled = 1e6F;  ///< The noise of a bin that a row lacks.
  static constexpr float damping = 0.15F;   ///< The share of a message that the next one keeps.
  static constexpr float patience = 10;     ///< Sweeps without a gain.

  static Circle circle_of(Int size) {
    Circle circle;
    for (Int k = 0; k < size; ++k) {
      const std::complex<float> x(std::polar(1.0, 2 * pi * as_real(k) / as_real(size)));
      circle.push_back({x.real(), x.imag(), squared(x).real(), squared(x).imag()});
    }
    return circle;
  }

  static Floats norm(Floats re, Floats im) { return xsimd::fma(re, re, im * im); }
  static Parts split(Floats values) {
    Parts parts{};
    values.store_unaligned(parts.data());
    return parts;
  }
  static void turn(Floats& re, Floats& im, std::complex<float> by) {
    const Floats old = re;
    re = xsimd::fms(re, Floats(by.real()), im * by.imag());
    im = xsimd::fma(im, Floats(by.real()), old * by.imag());
  }
  static std::complex<float> squared(std::complex<float> z) {
    return {z.real() * z.real() - z.imag() * z.imag(), 2 * z.real() * z.imag()};
  }
  /// exp(x) for x <= 0, as (1 + x / 32)^32, which is close enough for weights.
  static Floats weight(Floats x) {
    Floats y = xsimd::max(xsimd::fma(x, Floats(1.0F / 32), Floats(1)), Floats(0.4F));
    for (int k = 0; k < 5; ++k) y *= y;
    return y;
  }

  [[nodiscard]] const Mixture::Term& term(size_t mode, size_t edge) const {
    return mixture_.terms[used_[edge] * mixture_.modes + mode];
  }
  /// The doubt at which a row has nothing more to gain.
  [[nodiscard]] float done() const {
    return static_cast<float>(0.3 / square(as_real(rows_.front()->alphabet)));
  }

  void add_lattice(size_t l) {
    used_.push_back(l);
    for (size_t b = mixture_.first[l]; b < mixture_.first[l + 1]; ++b) {
      std::array<Parts, 3> parts{};
      for (size_t r = 0; r < Floats::size; ++r) {
        const MixedRow& row = *rows_[std::min(r, rows_.size() - 1)];
        parts[0][r] = static_cast<float>(row.sums[b].real());
        parts[1][r] = static_cast<float>(row.sums[b].imag());
        parts[2][r] = row.sampled[l] ? static_cast<float>(mixture_.noise[b]) : unsampled;
      }
      bins_[b].re = Floats::load_unaligned(parts[0].data());
      bins_[b].im = Floats::load_unaligned(parts[1].data());
      bins_[b].noise = Floats::load_unaligned(parts[2].data());
    }
  }

  void add_gap(size_t row, size_t lattice, size_t place) {
    const size_t size = mixture_.first[lattice + 1] - mixture_.first[lattice];
    Parts lane{};
    lane[row] = 1;
    const Floats own = Floats::load_unaligned(lane.data());
    gaps_.push_back({mixture_.first[lattice], {}});
    for (size_t b = 0; b < size; ++b) {
      const std::complex<float> z(
          std::polar(1.0, -2 * pi * as_real(b * place % size) / as_real(size)));
      gaps_.back().wave.push_back({own * z.real(), own * z.imag()});
    }
  }

  /// Gives the sample the value that suits the messages best.
  void fill(const Gap& gap) {
    Floats re(0);
    Floats im(0);
    Floats weights(0);
    for (size_t b = 0; b < gap.wave.size(); ++b) {
      const Moments& left = bins_[gap.first + b].left;
      const Floats share = 1 / left.spread;
      re += share * (left.re * gap.wave[b][0] + left.im * gap.wave[b][1]);
      im += share * (left.im * gap.wave[b][0] - left.re * gap.wave[b][1]);
      weights += share;
    }
    for (size_t b = 0; b < gap.wave.size(); ++b) {
      Bin& bin = bins_[gap.first + b];
      const Floats step_re = (re * gap.wave[b][0] - im * gap.wave[b][1]) / weights;
      const Floats step_im = (re * gap.wave[b][1] + im * gap.wave[b][0]) / weights;
      bin.re -= step_re;
      bin.im -= step_im;
      bin.left.re -= step_re;
      bin.left.im -= step_im;
    }
  }

  static void take_off(Moments& left, const Moments& term, float sign) {
    left.re -= sign * term.re;
    left.im -= sign * term.im;
    left.spread += sign * term.spread;
    left.skew_re += sign * term.skew_re;
    left.skew_im += sign * term.skew_im;
  }

  /// Sums the messages afresh, so that rounding errors do not pile up. One bad sample disturbs all
  /// bins of its lattice alike, which then count for less.
  void gather() {
    for (Bin& bin : bins_) bin.left = {bin.re, bin.im, bin.noise};
    for (size_t k = 0; k < mixture_.modes; ++k) {
      for (size_t e = 0; e < used_.size(); ++e)
        take_off(bins_[term(k, e).bin].left, messages_[k * used_.size() + e], 1);
    }
    for (const Gap& gap : gaps_) fill(gap);
    for (const size_t l : used_) {
      const auto count = static_cast<float>(mixture_.first[l + 1] - mixture_.first[l]);
      Floats excess(0);
      Floats weights(0);
      for (size_t b = mixture_.first[l]; b < mixture_.first[l + 1]; ++b) {
        const Moments& left = bins_[b].left;
        excess += norm(left.re, left.im) / left.spread - (1 + 2 / std::sqrt(count));
        weights += 1 / left.spread;
      }
      excess = xsimd::max(excess / weights, Floats(0));
      for (size_t b = mixture_.first[l]; b < mixture_.first[l + 1]; ++b) {
        bins_[b].disturbed = bins_[b].noise + excess;
        bins_[b].left.spread += excess;
      }
    }
  }

  /// One pass over the modes. Returns whether another is worth making.
  bool sweep() {
    gather();
    Floats doubt(0);
    for (size_t k = 0; k < mixture_.modes; ++k) doubt += update(k);
    // Near its threshold a row gains slowly for long, and then all at once.
    const auto open = doubt > Floats(done());
    const auto gains = open && doubt < least_ * 0.93F;
    least_ = xsimd::select(gains, doubt, least_);
    idle_ = xsimd::select(gains, Floats(0),
                          idle_ + xsimd::select(open, Floats(1), Floats(patience / 3)));
    return xsimd::any(idle_ < Floats(patience));
  }

  /// What each of its bins says of a mode, and all of them together.
  View look(size_t mode) {
    View all{Floats(0), Floats(0), Floats(0), Floats(0)};
    for (size_t e = 0; e < used_.size(); ++e) {
      const Bin& bin = bins_[term(mode, e).bin];
      Moments rest = bin.left;
      take_off(rest, messages_[mode * used_.size() + e], -1);
      const Floats spread =
          xsimd::max(rest.spread, xsimd::sqrt(norm(rest.skew_re, rest.skew_im)) + bin.disturbed);
      const Floats inverse = 1 / (spread * spread - norm(rest.skew_re, rest.skew_im));
      View& state = views_[e];
      state = {2 * inverse * ((spread - rest.skew_re) * rest.re - rest.skew_im * rest.im),
               2 * inverse * ((spread + rest.skew_re) * rest.im - rest.skew_im * rest.re),
               inverse * rest.skew_re, inverse * rest.skew_im};
      const std::complex<float> back = std::conj(term(mode, e).gain);
      turn(state[0], state[1], back);
      turn(state[2], state[3], squared(back));
      for (size_t i = 0; i < all.size(); ++i) all[i] += state[i];
    }
    return all;
  }

  static Floats score(const View& state, const std::array<float, 4>& x) {
    return xsimd::fma(state[0], Floats(x[0]), state[1] * x[1]) +
           xsimd::fma(state[2], Floats(x[2]), state[3] * x[3]);
  }

  /// A broad likelihood has the same moments on fewer points than the alphabet's.
  [[nodiscard]] const Circle& circle_for(const View& state) const {
    const float curvature = xsimd::reduce_max(xsimd::sqrt(norm(state[0], state[1])) +
                                              4 * xsimd::sqrt(norm(state[2], state[3])));
    const auto enough = static_cast<size_t>(std::min(1 + std::sqrt(3 * curvature), 1e3F));
    return *std::find_if(circles_.begin(), circles_.end() - 1,
                         [&](const Circle& circle) { return circle.size() > enough; });
  }

  Moments moments(const View& state, const Circle& circle) {
    Floats top(-std::numeric_limits<float>::max());
    for (size_t v = 0; v < circle.size(); ++v) {
      scores_[v] = score(state, circle[v]);
      top = xsimd::max(top, scores_[v]);
    }
    Floats total(0);
    View sums{total, total, total, total};
    for (size_t v = 0; v < circle.size(); ++v) {
      const Floats share = weight(scores_[v] - top);
      total += share;
      for (size_t i = 0; i < sums.size(); ++i)
        sums[i] = xsimd::fma(share, Floats(circle[v][i]), sums[i]);
    }
    const Floats inverse = 1 / total;
    const Floats re = sums[0] * inverse;
    const Floats im = sums[1] * inverse;
    return {re, im, xsimd::max(1 - norm(re, im), Floats(0)), sums[2] * inverse - re * re + im * im,
            sums[3] * inverse - 2 * re * im};
  }

  /// Returns the mean variance of the mode's messages.
  Floats update(size_t mode) {
    const View all = look(mode);
    const Circle& circle = circle_for(all);
    Floats doubt(0);
    for (size_t e = 0; e < used_.size(); ++e) {
      View others = all;
      for (size_t i = 0; i < all.size(); ++i) others[i] -= views_[e][i];
      Moments fresh = moments(others, circle);
      doubt += fresh.spread;
      const Mixture::Term& own = term(mode, e);
      turn(fresh.re, fresh.im, own.gain);
      turn(fresh.skew_re, fresh.skew_im, squared(own.gain));
      fresh.spread *= std::norm(own.gain);
      Moments& message = messages_[mode * used_.size() + e];
      take_off(bins_[own.bin].left, message, -1);
      const auto damped = [](Floats& old, Floats now) { old = now + damping * (old - now); };
      damped(message.re, fresh.re);
      damped(message.im, fresh.im);
      damped(message.spread, fresh.spread);
      damped(message.skew_re, fresh.skew_re);
      damped(message.skew_im, fresh.skew_im);
      take_off(bins_[own.bin].left, message, 1);
    }
    return doubt / static_cast<float>(used_.size());
  }

  void decide(size_t mode) {
    const View all = look(mode);
    Floats top(-std::numeric_limits<float>::max());
    Floats next = top;
    Floats best(0);
    Floats second(0);
    for (size_t v = 0; v < circles_.back().size(); ++v) {
      const Floats own = score(all, circles_.back()[v]);
      const Floats symbol(static_cast<float>(v));
      second = xsimd::select(own > top, best, xsimd::select(own > next, symbol, second));
      best = xsimd::select(own > top, symbol, best);
      next = xsimd::max(next, xsimd::min(top, own));
      top = xsimd::max(top, own);
    }
    const std::array<Parts, 3> parts{split(best), split(second), split(top - next)};
    for (size_t r = 0; r < rows_.size(); ++r)
      rows_[r]->symbols[mode] = {static_cast<std::uint8_t>(parts[0][r]),
                                 static_cast<std::uint8_t>(parts[1][r]), parts[2][r]};
  }

  const Mixture& mixture_;
  std::vector<MixedRow*> rows_;
  std::vector<Circle> circles_;  // the last is the alphabet
  std::vector<size_t> used_;     // lattices
  std::vector<Bin> bins_;
  std::vector<Gap> gaps_;
  std::vector<Moments> messages_;  // by mode, then by lattice
  std::vector<View> views_;
  std::array<Floats, largest_modulus> scores_{};
  Floats least_{std::numeric_limits<float>::max()};  // doubt so far...
  Floats idle_{0};                                   // ...and the sweeps since
};

}  // namespace msfft::detail
