// Writes the lines of a fit into a result, in the caller's units and with their errors.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "msfft/tones/peel.hpp"

namespace msfft::detail {

/// A line as the caller gets it.
struct FoundLine {
  /// `expected`: the caller has asked for steady tones. `fits`: its model leaves little of it.
  FoundLine(Tone of, bool expected, bool fits)
      : tone(std::move(of)),
        size(expected ? std::sqrt(tone.power()) : std::abs(tone.amplitude)),
        measured(fits),
        steady(fits && !tone.spline &&
               tone.decay <= (expected ? std::sqrt(12.0) * standard::steadiness : 0)) {}

  Tone tone;
  double size;  ///< The amplitude that is reported.
  bool measured;
  bool steady;
};

/// For each entry.
inline double cycles_of(const Tone& tone, const Record& record) {
  const double cycles = to_signed(tone.frequency);
  return record.real() ? std::abs(cycles) : cycles;
}

/// The same tones, in a record that starts so much later.
inline void delay(Tones& tones, double time) {
  tones.start += time;
  for (size_t k = 0; k < tones.size() && time != 0; ++k) {
    tones.phases[k] = 2 * pi * centred(tones.phases[k] / (2 * pi) - tones.frequencies[k] * time);
    tones.amplitudes[k] *= std::exp(tones.decays[k] * time);
    tones.amplitude_errors[k] *= std::exp(tones.decays[k] * time);
  }
}

class ToneReport {
 public:
  ToneReport(const Record& record, const TonePeeler& peeler, const ToneOptions& options,
             bool tapered)
      : record_(record),
        peeler_(peeler),
        options_(options),
        bin_(options.fs / as_real(record.size())),
        tapered_(tapered) {}

  void write(const std::vector<FoundLine>& lines, Tones& result) const {
    std::vector<Tone> tones;
    tones.reserve(lines.size());
    for (const FoundLine& line : lines) tones.push_back(line.tone);
    const std::vector<double> noises = peeler_.noise_in_all_combs(tones);
    result.spectrum =
        record_.is_whole() ? peeler_.first_outline() : peeler_.spectrum().outline(tuning::outline);
    for (size_t k = 0; k < lines.size(); ++k) {
      const FoundLine& line = lines[k];
      const double cycles = cycles_of(line.tone, record_);
      result.frequencies.push_back(cycles * options_.fs);
      result.amplitudes.push_back(line.size);
      result.steady.push_back(line.steady);
      result.decays.push_back(options_.steady ? 0 : line.tone.decay * bin_);
      if (line.tone.spline) {
        write_wanderer(*line.tone.spline, result);
      } else {
        write_tone(line, std::max(noises[k], square(peeler_.rounding()) / 16), result);
      }
      // The spectrum of a comb is that of what the lines leave, so their peaks are put back.
      const double place =
          (record_.real() ? 2 * cycles : cycles + 0.5) * as_real(result.spectrum.size());
      double& band =
          result.spectrum[std::min(static_cast<size_t>(place), result.spectrum.size() - 1)];
      if (line.steady || !record_.is_whole()) band = std::max(band, std::sqrt(line.tone.power()));
    }
  }

 private:
  /// The factor that refers a phase to the start of the record.
  [[nodiscard]] Complex to_start(Turn frequency) const {
    return std::polar(1.0, -2 * pi * to_signed(frequency * static_cast<Turn>(record_.middle())));
  }

  void write_wanderer(const Spline& spline, Tones& result) const {
    const LineShape shape = spline.shape();
    Envelope envelope{to_signed(spline.carrier()) * options_.fs, spline.coefficients()};
    for (Complex& coefficient : envelope.coefficients) coefficient *= to_start(spline.carrier());
    result.phases.push_back(std::arg(spline.at(0) * to_start(spline.carrier())));
    result.amplitude_errors.push_back(shape.power_error / (2 * std::sqrt(shape.power)));
    result.frequency_errors.push_back(shape.shift_error * bin_);
    result.decay_errors.push_back(0);
    result.widths.push_back(shape.width * bin_);
    result.envelopes.push_back(std::move(envelope));
  }

  void write_tone(const FoundLine& line, double noise, Tones& result) const {
    const Tone& tone = line.tone;
    const Complex amplitude = tone.amplitude * to_start(tone.frequency);
    // Under a Hann window, the variances are these shares of what the weighted fit assumes.
    const double of_sizes = tapered_ ? 0.75 : 1;
    const double of_rates = tapered_ ? 0.46 : 1;
    // Two tones d bins apart look like one that changes by about d^2 / 3 of its amplitude.
    const double split = tone.damped ? 0 : std::sqrt(peeler_.slow_change(tone)) / 2;
    result.phases.push_back(std::arg(amplitude));
    result.amplitude_errors.push_back(std::sqrt(of_sizes * noise * tone.amplitude_variance) *
                                      line.size / std::abs(amplitude));
    result.frequency_errors.push_back(
        std::sqrt(of_rates * noise * tone.frequency_variance + std::min(split, 0.25)) * bin_);
    const bool decays = tone.damped && !options_.steady;
    result.decay_errors.push_back(decays ? std::sqrt(of_rates * noise * tone.decay_variance) * bin_
                                         : 0);
    result.widths.push_back(0);
    Envelope& envelope = result.envelopes.emplace_back();
    if (!tone.damped || decays || line.steady) return;
    // The caller gets no decay, so a spline stands for it.
    const auto stretches = static_cast<size_t>(4 + 2 * tone.decay);
    const double rate = tone.decay / as_real(stretches);
    envelope.carrier = to_signed(tone.frequency) * options_.fs;
    for (size_t k = 0; k < stretches + 3; ++k)
      envelope.coefficients.push_back(amplitude * std::exp(rate * (1 - as_real(k))) * 3.0 /
                                      (2 + std::cosh(rate)));
  }

  const Record& record_;
  const TonePeeler& peeler_;
  const ToneOptions& options_;
  double bin_;  // in the caller's unit of frequency
  bool tapered_;
};

}  // namespace msfft::detail
