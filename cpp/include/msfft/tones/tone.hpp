// One line of a recording: a carrier times an envelope. The envelope of a steady tone is a
// constant, that of a damped one an exponential, and that of a line that wanders a spline.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "msfft/core/numbers.hpp"

namespace msfft::detail {

inline constexpr Turn half_turn = Turn{1} << 63U;

inline Turn turn_of(double cycles) {
  return static_cast<Turn>(std::llround(centred(cycles) * 0x1p63)) << 1U;
}

class Spline;

struct Tone {
  Turn frequency = 0;  ///< In turns an entry. Of a real record, at most a half.
  /// Its size at the start of the record, with its phase at the middle.
  Complex amplitude;
  bool pinned = false;  ///< The offset, and of a real record a tone at half the rate.
  bool damped = false;  ///< The decay is fitted.
  double decay = 0;     ///< Over the whole record.
  /// Under noise of unit power. The second is in squared bins.
  double amplitude_variance = 0;
  double frequency_variance = 0;
  double decay_variance = 0;
  double decay_hint = 0;  ///< Where a fit of the decay would move it to, if there is none.
  /// Of a line that wanders, whose frequency is then the mean of its band, and whose amplitude that
  /// of a steady tone of the same power.
  std::shared_ptr<Spline> spline = nullptr;

  /// Half the width of a damped tone's peak at half its power, in bins.
  [[nodiscard]] double half_width() const { return decay / (2 * pi); }
  /// The squared amplitude of a steady tone of the same power.
  [[nodiscard]] double power() const {
    return power_of(amplitude) * (decay > 0 ? -std::expm1(-2 * decay) / (2 * decay) : 1);
  }
  /// Whether most of its power lies early in the record.
  [[nodiscard]] bool dies_away() const { return decay > 2; }
};

}  // namespace msfft::detail
