// Belief propagation for bins that each hold several modes of known size and phase. In a row, each
// mode is turned by one of a few angles, its symbol. Since those are few, about half as many bins
// as modes tell them all.
//
// A mode tells each of its bins the mean and the covariance of its term, given its other bins. The
// bin takes the sum of the other terms for a Gaussian. Each vector lane works on a row of its own,
// and takes the next one when that is done. No lane affects another.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <complex>
#include <utility>
#include <vector>

#include "msfft/core/thread_pool.hpp"
#include "msfft/lattice/joint/circle.hpp"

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

struct MixedRow {
  Int alphabet = 0;
  std::vector<Complex> sums;  ///< In each bin...
  std::vector<bool> sampled;  ///< ...of each lattice that has this row.

  std::vector<circle::Symbol> symbols;
  /// The samples without a value: a lattice, and the place in it.
  std::vector<std::pair<size_t, size_t>> gaps;
};

class Unmixer {
 public:
  using Floats = circle::Floats;

  /// It looks at these lattices only.
  Unmixer(const Mixture& mixture, std::vector<size_t> lattices)
      : mixture_(mixture),
        lattices_(std::move(lattices)),
        bins_(mixture.noise.size()),
        messages_(mixture.modes * lattices_.size()),
        beliefs_(mixture.modes),
        views_(lattices_.size()) {
    for (size_t k = 0; k < mixture.modes; ++k) {
      for (const size_t l : lattices_) {
        const auto [bin, gain] = mixture.terms[l * mixture.modes + k];
        const float power = gain.real() * gain.real() + gain.imag() * gain.imag();
        const float real = gain.real() * gain.real() - gain.imag() * gain.imag();
        edges_.push_back({bin, gain, {real, 2 * gain.real() * gain.imag()}, power});
        bins_[bin].power += power;
      }
    }
  }

  /// About the time of one sweep of one row, with so many terms.
  static double nanoseconds(double terms) { return 8 * terms; }

  /// Writes the symbols of the rows that `next` hands out, until it gives null.
  template <class Next>
  void run(Next&& next, ThreadPool& pool) {
    while (true) {
      for (size_t lane = 0; lane < Floats::size; ++lane) {
        if (lanes_[lane].row != nullptr) continue;
        if (MixedRow* row = next()) load(lane, *row);
      }
      if (std::none_of(lanes_.begin(), lanes_.end(),
                       [](const Lane& own) { return own.row != nullptr; }))
        return;
      pool.poll_from_task();
      const Parts doubts = circle::split(sweep());
      for (size_t lane = 0; lane < Floats::size; ++lane) {
        if (lanes_[lane].row != nullptr && lanes_[lane].is_done(doubts[lane])) unload(lane);
      }
    }
  }

 private:
  using Belief = circle::Belief;
  using Moments = circle::Moments;
  using Parts = circle::Parts;
  using View = circle::View;

  struct Edge {
    size_t bin;
    std::complex<float> gain;
    std::complex<float> squared;
    float power;
  };
  struct Bin {
    Floats re{0};
    Floats im{0};
    Floats noise{unsampled};
    Floats disturbed{0};  ///< The same, with what an outlier in its row adds.
    Moments left;         ///< Of the sum less all terms.
    Moments terms;        ///< Summed afresh in each sweep, so that rounding errors do not pile up.
    float power = 0;      ///< Of its terms.
  };
  /// What the value of a missing sample adds to the bins of its lattice, in the lane of its row.
  struct Gap {
    size_t lane;
    size_t first;
    std::vector<std::array<Floats, 2>> wave;
  };

  struct Lane {
    MixedRow* row = nullptr;
    float least = std::numeric_limits<float>::max();  ///< The doubt so far...
    int idle = 0;                                     ///< ...and the sweeps since.

    /// Near its threshold a row gains slowly for long, and then all at once.
    bool is_done(float doubt) {
      constexpr int patience = 14;
      const bool open = doubt > 0.3 / square(as_real(row->alphabet));
      idle += open ? 1 : patience / 2;
      if (open && doubt < least * 0.93F) *this = {row, doubt, 0};
      return idle >= patience;
    }
  };

  static constexpr float unsampled = 1e6F;  ///< The noise of a bin that a row lacks.

  void load(size_t lane, MixedRow& row) {
    lanes_[lane] = {&row};
    Parts parts{};
    parts[lane] = 1;
    const Floats own = Floats::load_unaligned(parts.data());
    const auto put = [&](Floats& to, double value) {
      to = xsimd::select(own > 0, Floats(static_cast<float>(value)), to);
    };
    put(kept_, 0);
    put(alphabets_, as_real(row.alphabet));
    for (const size_t l : lattices_) {
      for (size_t b = mixture_.first[l]; b < mixture_.first[l + 1]; ++b) {
        Bin& bin = bins_[b];
        put(bin.re, row.sums[b].real());
        put(bin.im, row.sums[b].imag());
        put(bin.noise, row.sampled[l] ? mixture_.noise[b] : unsampled);
        forget(bin.terms, 1 - own, bin.power);
      }
    }
    for (const auto& [lattice, place] : row.gaps) {
      const size_t size = mixture_.first[lattice + 1] - mixture_.first[lattice];
      gaps_.push_back({lane, mixture_.first[lattice], {}});
      for (size_t b = 0; b < size; ++b) {
        const std::complex<float> z(
            std::polar(1.0, -2 * pi * as_real(b * place % size) / as_real(size)));
        gaps_.back().wave.push_back({own * z.real(), own * z.imag()});
      }
    }
  }

  void unload(size_t lane) {
    MixedRow& row = *std::exchange(lanes_[lane].row, nullptr);
    row.symbols = circle::likeliest_symbols(beliefs_, lane, row.alphabet);
    const auto own = [&](const Gap& gap) { return gap.lane == lane; };
    gaps_.erase(std::remove_if(gaps_.begin(), gaps_.end(), own), gaps_.end());
  }

  /// Where `kept` is zero, the moments become those of terms of this power at any angle.
  static void forget(Moments& moments, Floats kept, float power) {
    const auto keep = [&](Floats value, float otherwise) {
      return xsimd::select(kept > 0, value, Floats(otherwise));
    };
    moments = {keep(moments.re, 0), keep(moments.im, 0), keep(moments.spread, power),
               keep(moments.skew_re, 0), keep(moments.skew_im, 0)};
  }

  /// The moments of a sum less one more term, or with that term put back.
  static Moments less(const Moments& left, const Moments& term) {
    return {left.re - term.re, left.im - term.im, left.spread + term.spread,
            left.skew_re + term.skew_re, left.skew_im + term.skew_im};
  }
  static Moments with(const Moments& left, const Moments& term) {
    return {left.re + term.re, left.im + term.im, left.spread - term.spread,
            left.skew_re - term.skew_re, left.skew_im - term.skew_im};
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

  /// Starts a sweep from the sums of the last. One bad sample disturbs all bins of its lattice
  /// alike, which then count for less.
  void gather() {
    for (Bin& bin : bins_)
      bin.left = less({bin.re, bin.im, bin.noise}, std::exchange(bin.terms, {}));
    for (const Gap& gap : gaps_) fill(gap);
    for (const size_t l : lattices_) {
      const auto count = static_cast<float>(mixture_.first[l + 1] - mixture_.first[l]);
      Floats excess(0);
      Floats weights(0);
      for (size_t b = mixture_.first[l]; b < mixture_.first[l + 1]; ++b) {
        const Moments& left = bins_[b].left;
        const Floats weight = 1 / left.spread;
        excess += circle::norm(left.re, left.im) * weight - (1 + 2 / std::sqrt(count));
        weights += weight;
      }
      excess = xsimd::max(excess / weights, Floats(0));
      for (size_t b = mixture_.first[l]; b < mixture_.first[l + 1]; ++b) {
        bins_[b].disturbed = bins_[b].noise + excess;
        bins_[b].left.spread += excess;
      }
    }
  }

  /// One pass over the modes. Returns the sum of their variances.
  Floats sweep() {
    gather();
    const bool loaded = xsimd::any(kept_ == 0);
    const Floats steps = static_cast<float>(2 * pi) / alphabets_;
    Floats doubt(0);
    for (size_t k = 0; k < mixture_.modes; ++k) {
      const size_t first = k * lattices_.size();
      for (size_t e = first; loaded && e < first + lattices_.size(); ++e)
        forget(messages_[e], kept_, edges_[e].power);
      beliefs_[k] = look(first);
      doubt += update(first, beliefs_[k], circle::Arc(beliefs_[k], steps));
    }
    kept_ = Floats(1);
    return doubt / static_cast<float>(lattices_.size());
  }

  /// What each of its bins says of a mode, and all of them together. The bins are left without it.
  Belief look(size_t first) {
    Belief all;
    for (size_t e = 0; e < views_.size(); ++e) {
      const Edge& edge = edges_[first + e];
      Bin& bin = bins_[edge.bin];
      const Moments rest = bin.left = with(bin.left, messages_[first + e]);
      const Floats skew = circle::norm(rest.skew_re, rest.skew_im);
      const Floats spread = xsimd::max(rest.spread, xsimd::sqrt(skew) + bin.disturbed);
      const Floats inverse = 1 / (spread * spread - skew);
      View view{2 * inverse * ((spread - rest.skew_re) * rest.re - rest.skew_im * rest.im),
                2 * inverse * ((spread + rest.skew_re) * rest.im - rest.skew_im * rest.re),
                inverse * rest.skew_re, inverse * rest.skew_im};
      circle::turn(view[0], view[1], edge.gain.real(), -edge.gain.imag());
      circle::turn(view[2], view[3], edge.squared.real(), -edge.squared.imag());
      all.view = circle::plus_multiple(all.view, Floats(1), view);
      all.precision += inverse * spread * edge.power;
      views_[e] = view;
    }
    return all;
  }

  /// Returns the sum of the variances of the mode's messages.
  Floats update(size_t first, const Belief& all, const circle::Arc& arc) {
    constexpr float damping = 0.05F;  // the share of a message that the next one keeps
    const auto damped = [&](Floats old, Floats now) { return now + damping * (old - now); };
    Floats doubt(0);
    for (size_t e = 0; e < views_.size(); ++e) {
      Moments fresh = arc.moments(circle::plus_multiple(all.view, Floats(-1), views_[e]));
      doubt += fresh.spread;
      const Edge& edge = edges_[first + e];
      circle::turn(fresh.re, fresh.im, edge.gain.real(), edge.gain.imag());
      circle::turn(fresh.skew_re, fresh.skew_im, edge.squared.real(), edge.squared.imag());
      const Moments& old = messages_[first + e];
      fresh = {damped(old.re, fresh.re), damped(old.im, fresh.im),
               damped(old.spread, fresh.spread * edge.power), damped(old.skew_re, fresh.skew_re),
               damped(old.skew_im, fresh.skew_im)};
      Bin& bin = bins_[edge.bin];
      bin.left = less(bin.left, fresh);
      bin.terms = {bin.terms.re + fresh.re, bin.terms.im + fresh.im,
                   bin.terms.spread + fresh.spread, bin.terms.skew_re + fresh.skew_re,
                   bin.terms.skew_im + fresh.skew_im};
      messages_[first + e] = fresh;
    }
    return doubt;
  }

  Floats alphabets_{2};
  Floats kept_{0};  // zero in a lane whose messages are those of its last row
  const Mixture& mixture_;
  std::vector<size_t> lattices_;
  std::vector<Bin> bins_;
  std::vector<Edge> edges_;        // by mode, then by lattice
  std::vector<Moments> messages_;  // likewise
  std::vector<Belief> beliefs_;    // of each mode
  std::vector<View> views_;        // of the mode in hand
  std::vector<Gap> gaps_;
  std::array<Lane, Floats::size> lanes_{};
};

/// Writes the rows' symbols, which do not depend on the number of threads.
inline void unmix(const Mixture& mixture, const std::vector<MixedRow*>& rows, ThreadPool& pool) {
  std::vector<size_t> lattices;
  for (size_t l = 0; l < mixture.lattices(); ++l) {
    if (std::any_of(rows.begin(), rows.end(), [&](const MixedRow* row) { return row->sampled[l]; }))
      lattices.push_back(l);
  }
  std::atomic<size_t> taken = 0;
  const auto next = [&]() -> MixedRow* {
    const size_t k = taken++;
    return k < rows.size() ? rows[k] : nullptr;
  };
  const size_t workers =
      std::min(pool.size(), (rows.size() + circle::Floats::size - 1) / circle::Floats::size);
  const double work = Unmixer::nanoseconds(as_real(mixture.terms.size() * circle::Floats::size));
  pool.for_each(workers, 20 * work, [&](size_t /*begin*/, size_t /*end*/) {
    if (taken < rows.size()) Unmixer(mixture, lattices).run(next, pool);
  });
}

}  // namespace msfft::detail
