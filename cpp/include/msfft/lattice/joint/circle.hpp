// A point x on the unit circle, at one of a few even angles, under a Gaussian likelihood: its
// moments, and its likeliest angles. Each vector lane has a point of its own.
#pragma once

#include <algorithm>
#include <array>
#include <complex>
#include <cstdint>
#include <limits>
#include <vector>

#include "msfft/core/simd.hpp"

namespace msfft::detail::circle {

using Floats = xsimd::batch<float>;
using Parts = std::array<float, Floats::size>;

inline Parts split(Floats values) {
  Parts parts{};
  values.store_unaligned(parts.data());
  return parts;
}

inline Floats norm(Floats re, Floats im) { return xsimd::fma(re, re, im * im); }

/// Multiplies two complex numbers, in place of the first.
MSFFT_INLINE void turn(Floats& re, Floats& im, Floats by_re, Floats by_im) {
  const Floats old = re;
  re = xsimd::fms(re, by_re, im * by_im);
  im = xsimd::fma(im, by_re, old * by_im);
}

/// The mean m of a complex number x, E|x - m|^2 and E(x - m)^2.
struct Moments {
  Floats re{0};
  Floats im{0};
  Floats spread{0};
  Floats skew_re{0};
  Floats skew_im{0};
};

/// A log likelihood on the circle: the weights of the parts of x and of x^2. Also those parts.
using View = std::array<Floats, 4>;

struct Belief {
  View view{Floats(0), Floats(0), Floats(0), Floats(0)};
  Floats precision{0};  ///< Minus the weight of |x|^2, which counts off the circle only.
};

MSFFT_INLINE Floats score(const View& view, const View& x, Floats bias) {
  return xsimd::fma(view[0], x[0], xsimd::fma(view[1], x[1], bias)) +
         xsimd::fma(view[2], x[2], view[3] * x[3]);
}

/// Written out, since GCC at -O2 would keep a loop's sums in memory.
MSFFT_INLINE View plus_multiple(const View& a, Floats factor, const View& b) {
  return {xsimd::fma(factor, b[0], a[0]), xsimd::fma(factor, b[1], a[1]),
          xsimd::fma(factor, b[2], a[2]), xsimd::fma(factor, b[3], a[3])};
}

/// A few points around the peak of a belief, which stand for the whole alphabet. They are its
/// nearest symbols if the peak is narrow. A wider one has the same moments on a coarser grid.
class Arc {
 public:
  /// `step` is the angle between symbols.
  Arc(const Belief& belief, Floats step) {
    constexpr auto widest = static_cast<float>(2 * pi / size);
    const View& view = belief.view;
    // The peak in the plane lies near that on the circle.
    const Floats re = (belief.precision + view[2]) * view[0] + view[3] * view[1];
    const Floats im = (belief.precision - view[2]) * view[1] + view[3] * view[0];
    const Floats angle = xsimd::atan2(im, xsimd::select(re == 0, Floats(1e-30F), re));
    const View peak = point_at(angle);
    const Floats curvature = xsimd::max(
        view[0] * peak[0] + view[1] * peak[1] + 4 * (view[2] * peak[2] + view[3] * peak[3]),
        Floats(1));
    const Floats spacing =
        xsimd::max(step, xsimd::min(1.75F / xsimd::sqrt(curvature), Floats(widest)));
    const View by = point_at(spacing);
    points_[0] = point_at(xsimd::nearbyint(angle / step) * step);
    biases_[0] = Floats(0);
    for (size_t v = 1; v < size; ++v) {
      View& x = points_[v] = points_[v < 3 ? 0 : v - 2];
      turn(x[0], x[1], by[0], v % 2 == 1 ? by[1] : -by[1]);
      x[2] = xsimd::fms(x[0], x[0], x[1] * x[1]);
      x[3] = 2 * x[0] * x[1];
      const auto repeats = step * (static_cast<float>(v) + 0.5F) > static_cast<float>(2 * pi);
      biases_[v] = xsimd::select(repeats, Floats(-1e30F), Floats(0));
    }
  }

  [[nodiscard]] MSFFT_INLINE Moments moments(const View& view) const {
    std::array<Floats, size> scores;
    Floats top(-std::numeric_limits<float>::max());
    for (size_t v = 0; v < size; ++v) {
      scores[v] = score(view, points_[v], biases_[v]);
      top = xsimd::max(top, scores[v]);
    }
    Floats total(0);
    View sums{total, total, total, total};
    for (size_t v = 0; v < size; ++v) {
      const Floats share = weight(scores[v] - top);
      total += share;
      sums = plus_multiple(sums, share, points_[v]);
    }
    const Floats inverse = 1 / total;
    const Floats re = sums[0] * inverse;
    const Floats im = sums[1] * inverse;
    return {re, im, xsimd::max(1 - norm(re, im), Floats(1e-12F)),
            sums[2] * inverse - re * re + im * im, sums[3] * inverse - 2 * re * im};
  }

 private:
  static constexpr size_t size = 5;

  /// exp(x) for x <= 0, as (1 + x / 32)^32, which is close enough for weights.
  MSFFT_INLINE static Floats weight(Floats x) {
    const auto fourth = [](Floats y) { return (y * y) * (y * y); };
    const Floats root = xsimd::max(xsimd::fma(x, Floats(1.0F / 32), Floats(1)), Floats(0.4F));
    return fourth(fourth(root * root));
  }

  /// For angles up to about pi, from Taylor's series at a quarter of them.
  MSFFT_INLINE static View point_at(Floats angle) {
    const Floats t = angle / 4;
    const Floats u = t * t;
    Floats re = 1 + u * (-1.0F / 2 + u * (1.0F / 24 + u * (-1.0F / 720 + u * (1.0F / 40320))));
    Floats im =
        t + t * u * (-1.0F / 6 + u * (1.0F / 120 + u * (-1.0F / 5040 + u * (1.0F / 362880))));
    for (int k = 0; k < 2; ++k) turn(re, im, re, im);
    return {re, im, xsimd::fms(re, re, im * im), 2 * re * im};
  }

  std::array<View, size> points_;
  std::array<Floats, size> biases_;  // rule out the points that a small alphabet would repeat
};

/// The likeliest symbol, the next, and the log of the odds between them.
struct Symbol {
  std::uint8_t best = 0;
  std::uint8_t second = 0;
  float odds = 0;
};

/// For each belief in one lane.
inline std::vector<Symbol> likeliest_symbols(const std::vector<Belief>& beliefs, size_t lane,
                                             Int alphabet) {
  std::vector<std::array<float, 4>> circle;
  for (Int v = 0; v < alphabet; ++v) {
    const double angle = 2 * pi * as_real(v) / as_real(alphabet);
    const std::complex<float> x(std::polar(1.0, angle));
    const std::complex<float> squared(std::polar(1.0, 2 * angle));
    circle.push_back({x.real(), x.imag(), squared.real(), squared.imag()});
  }
  std::vector<Symbol> symbols;
  symbols.reserve(beliefs.size());
  while (symbols.size() < beliefs.size()) {
    const size_t count = std::min(Floats::size, beliefs.size() - symbols.size());
    View view;  // now with a belief in each lane
    for (size_t i = 0; i < view.size(); ++i) {
      Parts parts{};
      for (size_t k = 0; k < count; ++k)
        parts[k] = split(beliefs[symbols.size() + k].view[i])[lane];
      view[i] = Floats::load_unaligned(parts.data());
    }
    Floats top(-std::numeric_limits<float>::max());
    Floats next = top;
    Floats best(0);
    Floats second(0);
    for (size_t v = 0; v < circle.size(); ++v) {
      const auto& [a, b, c, d] = circle[v];
      const Floats own = score(view, {Floats(a), Floats(b), Floats(c), Floats(d)}, Floats(0));
      const Floats symbol(static_cast<float>(v));
      second = xsimd::select(own > top, best, xsimd::select(own > next, symbol, second));
      best = xsimd::select(own > top, symbol, best);
      next = xsimd::max(next, xsimd::min(top, own));
      top = xsimd::max(top, own);
    }
    const std::array<Parts, 3> parts{split(best), split(second), split(top - next)};
    for (size_t k = 0; k < count; ++k)
      symbols.push_back({static_cast<std::uint8_t>(parts[0][k]),
                         static_cast<std::uint8_t>(parts[1][k]), parts[2][k]});
  }
  return symbols;
}

}  // namespace msfft::detail::circle
