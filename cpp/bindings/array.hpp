// A NumPy array of any numeric dtype and layout, or one that Python reads, as an msfft::ArrayView.
#pragma once

#include <cstdint>
#include <limits>

#include "design.hpp"
#include "gil.hpp"

namespace bindings {

/// IEEE binary16, which C++17 lacks.
struct Half {
  std::uint16_t bits;

  explicit operator double() const {
    const unsigned word = bits;
    const auto exponent = static_cast<int>((word >> 10U) & 31U);
    const unsigned mantissa = word & 1023U;
    double size =
        exponent == 0 ? std::ldexp(mantissa, -24) : std::ldexp(mantissa + 1024, exponent - 25);
    if (exponent == 31)
      size = mantissa == 0 ? std::numeric_limits<double>::infinity() : std::nan("");
    return (word >> 15U) != 0 ? -size : size;
  }
};

/// `source` has a shape, a precision and a method that gathers entries by their index in C order.
/// It must outlive the view.
inline msfft::ArrayView gathering_view(const py::handle& source) {
  msfft::ArrayView view{nullptr,
                        to_vector<Int>(source.attr("shape")),
                        {},
                        nullptr,
                        source.attr("precision").cast<double>()};
  view.strides.assign(view.shape.size(), 1);
  for (size_t j = view.shape.size(); j-- > 1;)
    view.strides[j - 1] = view.strides[j] * view.shape[j];
  view.gather = [source](const Int* offsets, size_t count, Complex* out) {
    const WithGil gil;
    const auto size = static_cast<py::ssize_t>(count);
    call_python(source.attr("gather"), Array<Int>(size, offsets, py::none()),
                Array<Complex>(size, out, py::none()));
  };
  return view;
}

inline msfft::ArrayView view_of(const py::object& source) {
  if (!py::isinstance<py::array>(source)) return gathering_view(source);
  const auto array = source.cast<py::array>();
  msfft::ArrayView view{array.data(),
                        {array.shape(), array.shape() + array.ndim()},
                        {array.strides(), array.strides() + array.ndim()}};
  const py::dtype dtype = array.dtype();
  const bool swap = !dtype.attr("isnative").cast<bool>();
  const auto offer = [&](char kind, auto number, auto parts, double precision) {
    using Number = decltype(number);
    constexpr size_t count = decltype(parts)::value;
    if (dtype.kind() != kind || static_cast<size_t>(dtype.itemsize()) != count * sizeof(Number))
      return;
    view.reader = swap ? &msfft::ArrayView::read<Number, count, true>
                       : &msfft::ArrayView::read<Number, count, false>;
    view.precision = precision;
  };
  const std::integral_constant<size_t, 1> one;
  const auto integers = [&](char kind, auto... numbers) { (offer(kind, numbers, one, 0), ...); };
  const auto floats = [&](auto number) {
    const auto precision = static_cast<double>(std::numeric_limits<decltype(number)>::epsilon());
    offer('f', number, one, precision);
    offer('c', number, std::integral_constant<size_t, 2>(), precision);
  };
  integers('b', std::uint8_t{});
  integers('u', std::uint8_t{}, std::uint16_t{}, std::uint32_t{}, std::uint64_t{});
  integers('i', std::int8_t{}, std::int16_t{}, std::int32_t{}, std::int64_t{});
  offer('f', Half{}, one, 0x1p-10);
  floats(0.0F);
  floats(0.0);
  floats(0.0L);
  return view;
}

}  // namespace bindings
