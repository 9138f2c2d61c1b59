// msfft::Result as the fields of Python's.
#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "design.hpp"

namespace bindings {

/// An array that takes over the vector's memory.
template <class T>
py::array adopt(std::vector<T>&& values, const std::vector<size_t>& shape) {
  auto owner = std::make_unique<std::vector<T>>(std::move(values));
  const py::capsule capsule(owner.get(),
                            [](void* vector) { delete static_cast<std::vector<T>*>(vector); });
  const std::vector<T>* owned = owner.release();
  return Array<T>(shape, owned->data(), capsule);
}

inline constexpr size_t transform_size = 6;

/// The recurrences go as far as the highest degree of any mode, and are padded with ones.
inline py::dict to_fields(const msfft::Result& result) {
  size_t top = 0;
  for (size_t i = 0; !result.axes.empty() && i < result.frequencies.size(); ++i) {
    if (result.axes[i % result.dim].family != msfft::Family::fourier)
      top = std::max(top, static_cast<size_t>(result.frequencies[i]));
  }
  py::list basis;
  std::vector<double> transforms;
  std::vector<double> steps;
  for (msfft::Axis axis : result.axes) {
    basis.append(msfft::to_string(axis.family));
    transforms.insert(transforms.end(),
                      {axis.low, axis.high, axis.origin, axis.scale, axis.centre, axis.spread});
    axis.recurrence.resize(top, {1, 1});
    for (const auto [mean, norm] : axis.recurrence) steps.insert(steps.end(), {mean, norm});
  }
  using py::literals::operator""_a;
  return py::dict("basis"_a = py::tuple(basis),
                  "transforms"_a = adopt(std::move(transforms), {basis.size(), transform_size}),
                  "recurrences"_a = adopt(std::move(steps), {basis.size(), top, 2}));
}

inline py::dict to_dict(msfft::Result result) {
  using py::literals::operator""_a;
  const size_t size = result.size();
  const size_t tests = result.held_out.size() / 2;
  const size_t directions = result.directions.size() / result.dim;
  const py::dict polynomials = to_fields(result);
  py::dict fields(
      "frequencies"_a = adopt(std::move(result.frequencies), {size, result.dim}),
      "coefficients"_a = adopt(std::move(result.coefficients), {size}),
      "stderr"_a = adopt(std::move(result.standard_errors), {size}), "nfev"_a = result.nfev,
      "rounds"_a = result.rounds, "status"_a = msfft::to_string(result.status),
      "message"_a = result.message, "residual"_a = result.residual, "noise"_a = result.noise,
      "detection_limit"_a = result.detection_limit, "real"_a = result.real,
      "dense"_a = result.dense, "nfailed"_a = result.nfailed, "r2"_a = result.r2,
      "undetermined"_a = result.undetermined, "held_out_rows"_a = to_array(result.held_out_rows),
      "held_out"_a = adopt(std::move(result.held_out), {tests, 2}),
      "directions"_a = adopt(std::move(result.directions), {directions, result.dim}));
  msfft::Spread& spread = result.spread;
  const size_t rows = spread.frequencies.size() / result.dim;
  fields["spread_floor"] = spread.floor;
  fields["spread_frequencies"] = adopt(std::move(spread.frequencies), {rows, result.dim});
  fields["spread_coefficients"] = adopt(
      std::vector<std::complex<float>>(spread.coefficients.begin(), spread.coefficients.end()),
      {rows, spread.outputs});
  fields.attr("update")(polynomials);
  return fields;
}

}  // namespace bindings
