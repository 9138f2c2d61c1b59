// Sums and products of the series that Python holds.
#pragma once

#include <msfft/core/point_terms.hpp>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "gil.hpp"
#include "result.hpp"

namespace bindings {

/// The array itself if it has this type and layout, which is far quicker to see than to demand.
template <class T>
Array<T> as_array(const py::handle& values) {
  return Array<T>::check_(values) ? py::reinterpret_borrow<Array<T>>(values)
                                  : values.cast<Array<T>>();
}

inline msfft::Family family_of(const py::handle& basis) {
  const auto name = basis.cast<std::string_view>();
  auto family = msfft::Family::levels;
  while (family != msfft::Family::fourier && name != msfft::to_string(family))
    family = static_cast<msfft::Family>(static_cast<int>(family) - 1);
  return family;
}

/// From None, or the three arrays that to_fields gives.
inline std::vector<msfft::Axis> to_axes(const py::handle& polynomials, size_t dim) {
  if (polynomials.is_none()) return {};
  const auto parts = polynomials.cast<py::tuple>();
  const auto basis = parts[0].cast<py::tuple>();
  const auto transforms = as_array<double>(parts[1]);
  const auto steps = as_array<double>(parts[2]);
  if (basis.size() != dim || static_cast<size_t>(transforms.size()) != dim * transform_size)
    throw py::value_error("basis and transforms must have one entry for each axis");
  std::vector<msfft::Axis> axes;
  axes.reserve(dim);
  const size_t top = static_cast<size_t>(steps.size()) / (2 * dim);
  for (size_t j = 0; j < dim; ++j) {
    const double* t = transforms.data() + j * transform_size;
    msfft::Axis& axis =
        axes.emplace_back(msfft::Axis{family_of(basis[j]), t[0], t[1], t[2], t[3], t[4], t[5]});
    axis.recurrence.resize(top);
    const double* step = steps.data() + 2 * j * top;
    for (size_t k = 0; k < top; ++k) axis.recurrence[k] = {step[2 * k], step[2 * k + 1]};
  }
  return axes;
}

inline void require_rows(const Array<Int>& frequencies, size_t modes, size_t dim) {
  if (dim == 0 || static_cast<size_t>(frequencies.size()) != modes * dim) {
    throw py::value_error(
        "frequencies must have one row for each coefficient and one column for each axis");
  }
}

inline py::array evaluate(const Array<Int>& frequencies, const Array<Complex>& coefficients,
                          const Array<double>& points, const Array<double>& period,
                          const py::object& polynomials, bool gradient, int threads) {
  const auto dim = static_cast<size_t>(period.size());
  const auto modes = static_cast<size_t>(coefficients.size());
  require_rows(frequencies, modes, dim);
  const std::vector<msfft::Axis> axes = to_axes(polynomials, dim);
  const size_t count = static_cast<size_t>(points.size()) / dim;
  Array<Complex> values(static_cast<py::ssize_t>(count));
  auto gradients = matrix<Complex>(gradient ? count : 0, dim);
  Complex* value_data = values.mutable_data();
  Complex* gradient_data = gradient ? gradients.mutable_data() : nullptr;
  {
    const WithoutGil unlocked;
    msfft::Series(dim, modes, frequencies.data(), coefficients.data(), axes)
        .evaluate(count, points.data(), period.data(), value_data, gradient_data, threads,
                  check_signals);
  }
  return gradient ? gradients : values;
}

/// A row for each point, of every mode's value without its coefficient.
inline py::array terms_at(const Array<Int>& frequencies, const Array<double>& points,
                          const Array<double>& period, const py::object& polynomials) {
  const auto dim = static_cast<size_t>(period.size());
  const auto modes = static_cast<size_t>(frequencies.shape(0));
  require_rows(frequencies, modes, dim);
  const std::vector<msfft::Axis> axes = to_axes(polynomials, dim);
  const size_t count = static_cast<size_t>(points.size()) / dim;
  auto values = matrix<Complex>(count, modes);
  msfft::detail::PointTerms terms(dim, modes, frequencies.data(), axes);
  for (size_t p = 0; p < count; ++p) {
    Complex* row = values.mutable_data() + p * modes;
    terms.at(points.data() + p * dim, period.data(), [&](size_t m, auto term) { row[m] = term; });
  }
  return values;
}

/// Whether a coordinate needs no error, no warning and no search among levels.
inline bool is_plain(double x, const msfft::Axis& axis) {
  return axis.family != msfft::Family::levels && x >= axis.low && x <= axis.high;
}

/// The sum of one output at one plain point, with next to no overhead. Otherwise None.
inline py::object value_at(const py::handle& frequencies, const py::handle& coefficients,
                           const py::handle& x, const py::handle& periods,
                           const py::handle& polynomials) {
  const auto point = as_array<double>(x);
  const auto period = as_array<double>(periods);
  const auto rows = as_array<Int>(frequencies);
  const auto a = as_array<Complex>(coefficients);
  const auto dim = static_cast<size_t>(period.size());
  if (static_cast<size_t>(point.size()) != dim || a.ndim() != 1) return py::none();
  require_rows(rows, static_cast<size_t>(a.size()), dim);
  const std::vector<msfft::Axis> axes = to_axes(polynomials, dim);
  for (size_t j = 0; j < dim; ++j) {
    if (!std::isfinite(point.data()[j] / period.data()[j])) return py::none();
    if (!axes.empty() && !is_plain(point.data()[j], axes[j])) return py::none();
  }
  double re = 0;
  double im = 0;
  const Complex* c = a.data();
  msfft::detail::PointTerms(dim, static_cast<size_t>(a.size()), rows.data(), axes)
      .at(point.data(), period.data(), [&](size_t m, Complex term) {
        re += c[m].real() * term.real() - c[m].imag() * term.imag();
        im += c[m].real() * term.imag() + c[m].imag() * term.real();
      });
  return py::cast(Complex(re, im));
}

/// Each factor is its frequencies, a row of coefficients for each, and whether it is real.
inline py::tuple multiply(const py::tuple& first, const py::tuple& second, const Array<Int>& grid) {
  const auto modes_of = [](const py::tuple& factor) {
    return msfft::FourierModes{static_cast<size_t>(as_array<Int>(factor[0]).shape(1)),
                               to_vector<Int>(factor[0]), to_vector<Complex>(factor[1]),
                               factor[2].cast<bool>(),
                               static_cast<size_t>(as_array<Complex>(factor[1]).shape(1))};
  };
  const msfft::FourierModes a = modes_of(first);
  const msfft::FourierModes b = modes_of(second);
  const msfft::ProductOptions options{to_vector<Int>(grid), std::nullopt, check_signals};
  std::optional<WithoutGil> unlocked(std::in_place);
  msfft::FourierModes product = msfft::multiply_series(a, b, options);
  unlocked.reset();
  const size_t size = product.size();
  return py::make_tuple(adopt(std::move(product.frequencies), {size, product.dim}),
                        adopt(std::move(product.coefficients), {size, product.outputs}));
}

}  // namespace bindings
