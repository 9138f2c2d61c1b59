// msfft::find_tones for Python.
#pragma once

#include <optional>

#include "array.hpp"

namespace bindings {

inline py::dict to_dict(const msfft::Tones& tones) {
  using py::literals::operator""_a;
  py::list envelopes;
  for (const msfft::Envelope& envelope : tones.envelopes)
    envelopes.append(py::make_tuple(envelope.carrier, to_array(envelope.coefficients)));
  return py::dict(
      "frequencies"_a = to_array(tones.frequencies), "amplitudes"_a = to_array(tones.amplitudes),
      "phases"_a = to_array(tones.phases), "frequency_stderr"_a = to_array(tones.frequency_errors),
      "amplitude_stderr"_a = to_array(tones.amplitude_errors), "offset"_a = tones.offset,
      "noise"_a = tones.noise, "r2"_a = tones.r2, "detection_limit"_a = tones.detection_limit,
      "nfev"_a = tones.nfev, "status"_a = msfft::to_string(tones.status),
      "message"_a = tones.message, "real"_a = tones.real, "steady"_a = tones.steady,
      "decays"_a = to_array(tones.decays), "decay_stderr"_a = to_array(tones.decay_errors),
      "widths"_a = to_array(tones.widths), "envelopes"_a = py::tuple(envelopes),
      "spectrum"_a = to_array(tones.spectrum), "fs"_a = tones.rate, "start"_a = tones.start,
      "duration"_a = tones.duration);
}

inline py::dict find_tones(const py::object& array, const py::object& settings) {
  msfft::ToneOptions options;
  read(settings.attr("fs"), options.fs);
  read(settings.attr("max_tones"), options.max_tones);
  read(settings.attr("min_amplitude"), options.min_amplitude);
  read(settings.attr("max_samples"), options.max_samples);
  read(settings.attr("steady"), options.steady);
  read(settings.attr("seed"), options.seed);
  read(settings.attr("threads"), options.threads);
  if (settings.attr("omit").cast<bool>()) options.nan_policy = msfft::NanPolicy::omit;
  options.poll = check_signals;
  const msfft::ArrayView view = view_of(array);
  std::optional<WithoutGil> unlocked(std::in_place);
  const msfft::Tones tones = msfft::find_tones(view, options);
  unlocked.reset();
  return to_dict(tones);
}

}  // namespace bindings
