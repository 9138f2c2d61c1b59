// The envelope of a line that wanders. Such a line is steady over a short stretch, so its complex
// amplitude is a cubic spline with a knot for each stretch. With n stretches, that follows all that
// lies within n / 2 bins of the carrier.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "msfft/tones/record.hpp"

namespace msfft::detail {

/// The four B-splines that reach into a stretch, at this share of it, and their slopes.
inline std::array<double, 4> b_splines(double u) {
  const double v = 1 - u;
  return {v * v * v / 6, 2.0 / 3 - u * u * (1 - u / 2), 2.0 / 3 - v * v * (1 - v / 2),
          u * u * u / 6};
}
inline std::array<double, 4> b_spline_slopes(double u) {
  const double v = 1 - u;
  return {-v * v / 2, u * (1.5 * u - 2), v * (2 - 1.5 * v), u * u / 2};
}

/// What an envelope says of its line, without the noise in it. Frequencies are in bins.
struct LineShape {
  double power = 0;     ///< The mean squared amplitude.
  double shift = 0;     ///< The mean frequency, from the carrier.
  double width = 0;     ///< The RMS about that.
  double kurtosis = 0;  ///< With the noise: 1 for a constant amplitude, and 2 for noise alone.
  double power_error = 0;
  double shift_error = 0;
};

class Spline {
 public:
  /// The line lies within `half_band` bins of the carrier. `noise` is the power of white noise that
  /// is as strong as what lies around it.
  Spline(Record& record, Turn carrier, size_t stretches, double half_band, double noise)
      : carrier_(carrier),
        noise_(noise),
        scale_(as_real(stretches) / as_real(record.size())),
        coefficients_(stretches + 3),
        lower_(stretches + 3),
        presence_(nodes * stretches) {
    record.for_each_entry(0, [&](const Record::Entry& entry) {
      const double place = scale_ * as_real(entry.time);
      const auto first = static_cast<size_t>(place);
      const std::array<double, 4> b = b_splines(place - as_real(first));
      for (size_t row = 0; row < 4; ++row) {
        for (size_t column = 0; column <= row; ++column)
          lower_[first + row][row - column] += b[row] * b[column];
      }
      presence_[static_cast<size_t>(as_real(nodes) * place)] += 1 / record.count();
    });
    // Third differences are penalised as far as costs the edge of the band 0.3% of its amplitude.
    // That keeps the spline from taking up other lines at the ends and beside gaps.
    const double edge = pi * std::min(0.5, half_band / as_real(stretches));
    const double density = record.count() / as_real(stretches);
    stiffness_ =
        0.003 * density * std::pow(std::sin(edge) / edge, 8) / std::pow(2 * std::sin(edge), 6);
    for (size_t first = 0; first < stretches; ++first) {
      for (size_t row = 0; row < 4; ++row) {
        for (size_t column = 0; column <= row; ++column)
          lower_[first + row][row - column] += stiffness_ * difference[row] * difference[column];
      }
    }
    factorise(ridge * density);
    gain_ = (record.real() ? 4 : 1) * record.count();
  }

  [[nodiscard]] Turn carrier() const { return carrier_; }
  [[nodiscard]] double stretches() const { return as_real(coefficients_.size() - 3); }
  /// Its phases are those at the middle of the record.
  [[nodiscard]] const std::vector<Complex>& coefficients() const { return coefficients_; }
  [[nodiscard]] Complex at(Int time) const { return sum(coefficients_, scale_ * as_real(time)); }

  /// Takes in what is left of the line in the record, by least squares.
  void refit(Record& record) {
    std::vector<Complex> change(coefficients_.size());
    record.for_each_entry(carrier_, [&](const Record::Entry& entry) {
      const double place = scale_ * as_real(entry.time);
      const auto first = static_cast<size_t>(place);
      const std::array<double, 4> b = b_splines(place - as_real(first));
      const Complex value = times(entry.residual(), std::conj(entry.phasor));
      for (size_t k = 0; k < 4; ++k) change[first + k] += b[k] * value;
    });
    for (Complex& sum : change) sum *= record.real() ? 2 : 1;
    for (size_t first = 0; first + 3 < change.size(); ++first) {
      const Complex third = std::inner_product(difference.begin(), difference.end(),
                                               &coefficients_[first], Complex{});
      for (size_t k = 0; k < 4; ++k) change[first + k] -= stiffness_ * difference[k] * third;
    }
    solve(change);
    subtract(record, change, 1);
    noise_ = std::min(noise_, 2 * record.power());  // other lines may have made up the floor
    for (size_t k = 0; k < change.size(); ++k) coefficients_[k] += change[k];
  }

  /// Gives the line back to the record.
  void restore(Record& record) {
    subtract(record, coefficients_, -1);
    std::fill(coefficients_.begin(), coefficients_.end(), Complex{});
  }

  [[nodiscard]] LineShape shape() const {
    constexpr int draws = 8;
    const Sums own = sums_of(coefficients_);
    if (own.power == 0) return {};
    Sums noise;  // what the same fit makes of noise alone, on average
    Random random(0);
    for (int draw = 0; draw < draws; ++draw) {
      std::vector<Complex> drawn(coefficients_.size());
      for (size_t k = 0; k < presence_.size(); ++k) {
        const Complex value =
            std::polar(std::sqrt(gain_ * noise_ * presence_[k]), 2 * pi * to_unit(random.turn()));
        const std::array<double, 4> b = b_splines((as_real(k % nodes) + 0.5) / nodes);
        for (size_t j = 0; j < 4; ++j) drawn[k / nodes + j] += b[j] * value;
      }
      solve(drawn);
      const Sums sums = sums_of(drawn);
      noise.power += sums.power / draws;
      noise.second += sums.second / draws;
    }
    LineShape shape;
    shape.power = std::max(own.power - noise.power, own.power / 4);
    shape.shift = own.first / shape.power;
    shape.width =
        std::sqrt(std::max((own.second - noise.second) / shape.power - square(shape.shift),
                           1e-2 * (own.second / own.power - square(own.first / own.power))));
    const double ratio = noise.power / shape.power;
    shape.kurtosis = own.fourth;
    const double scatter = ratio / stretches();
    shape.power_error = shape.power * std::sqrt(scatter * (2 + ratio));
    shape.shift_error = std::sqrt(
        scatter * (2 * square(shape.width) + ratio * square(stretches()) / 12) + ratio / 4);
    return shape;
  }

 private:
  static constexpr size_t nodes = 4;     // in each stretch, for means over time
  static constexpr double ridge = 1e-4;  // holds the spline in long gaps
  static constexpr std::array<double, 4> difference{-1, 3, -3, 1};

  /// Means over the entries: of the power, of that times the frequency and its square, and of the
  /// squared power over the square of its mean.
  struct Sums {
    double power = 0;
    double first = 0;
    double second = 0;
    double fourth = 0;
  };

  template <class Basis = decltype(&b_splines)>
  static Complex sum(const std::vector<Complex>& coefficients, double place,
                     Basis basis = b_splines) {
    const auto first = static_cast<size_t>(place);
    const std::array<double, 4> b = basis(place - as_real(first));
    const Complex* c = &coefficients[first];
    return b[0] * c[0] + b[1] * c[1] + b[2] * c[2] + b[3] * c[3];
  }

  [[nodiscard]] Sums sums_of(const std::vector<Complex>& coefficients) const {
    Sums sums;
    std::vector<double> powers(presence_.size());
    for (size_t k = 0; k < presence_.size(); ++k) {
      const double place = (as_real(k) + 0.5) / as_real(nodes);
      const Complex value = sum(coefficients, place);
      const Complex slope = sum(coefficients, place, b_spline_slopes) * (stretches() / (2 * pi));
      sums.power += presence_[k] * (powers[k] = power_of(value));
      sums.first += presence_[k] * times(std::conj(value), slope).imag();
      sums.second += presence_[k] * power_of(slope);
    }
    for (size_t k = 0; k < powers.size() && sums.power > 0; ++k)
      sums.fourth += presence_[k] * square(powers[k] / sums.power);
    return sums;
  }

  void subtract(Record& record, const std::vector<Complex>& coefficients, double sign) const {
    record.for_each_entry(carrier_, [&](const Record::Entry& entry) {
      entry.subtract(sign * times(sum(coefficients, scale_ * as_real(entry.time)), entry.phasor));
    });
  }

  /// Cholesky's factorisation of the banded normal equations, in place.
  void factorise(double penalty) {
    for (size_t k = 0; k < lower_.size(); ++k) {
      lower_[k][0] += penalty;
      const size_t reach = std::min<size_t>(3, k);
      for (size_t back = reach + 1; back-- > 0;) {
        double& entry = lower_[k][back];
        for (size_t further = back + 1; further <= reach; ++further)
          entry -= lower_[k][further] * lower_[k - back][further - back];
        entry = back > 0 ? entry / lower_[k - back][0] : std::sqrt(entry);
      }
    }
  }

  void solve(std::vector<Complex>& values) const {
    for (size_t k = 0; k < values.size(); ++k) {
      for (size_t back = 1; back <= std::min<size_t>(3, k); ++back)
        values[k] -= lower_[k][back] * values[k - back];
      values[k] /= lower_[k][0];
    }

    for (size_t k = values.size(); k-- > 0;) {
      for (size_t ahead = 1; ahead <= 3 && k + ahead < values.size(); ++ahead)
        values[k] -= lower_[k + ahead][ahead] * values[k + ahead];
      values[k] /= lower_[k][0];
    }
  }

  Turn carrier_;
  double noise_;
  double scale_;  // stretches for each entry
  double stiffness_ = 0;
  double gain_ = 1;  // from the noise's power to that of its sum over all entries
  std::vector<Complex> coefficients_;
  std::vector<std::array<double, 4>> lower_;  // each row from the diagonal to the left
  std::vector<double> presence_;              // the share of the entries around each node
};

}  // namespace msfft::detail
