// msfft::Design for Python: its points, its shifts, and slices of it that can be pickled.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <msfft/msfft.hpp>
#include <vector>

namespace bindings {

namespace py = pybind11;
using msfft::Complex;
using msfft::Design;
using msfft::Int;
using std::size_t;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
Array<T> to_array(const std::vector<T>& values) {
  return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

template <class T>
std::vector<T> to_vector(const py::handle& values) {
  const auto array = values.cast<Array<T>>();
  return {array.data(), array.data() + array.size()};
}

template <class Field>
void read(const py::handle& from, Field& field) {
  field = from.cast<Field>();
}

template <class T>
Array<T> matrix(size_t rows, size_t columns) {
  return Array<T>({static_cast<py::ssize_t>(rows), static_cast<py::ssize_t>(columns)});
}

inline void require_range(size_t begin, size_t end, size_t size) {
  if (begin > end || end > size) throw py::index_error("the range lies outside the design");
}

inline py::array points(const Design& design, size_t begin, size_t end,
                        const Array<double>& period) {
  require_range(begin, end, design.count());
  if (!design.grid.empty()) {
    auto out = matrix<Int>(end - begin, design.dim());
    design.grid_points(begin, end, out.mutable_data());
    return out;
  }
  require_range(design.dim(), design.dim(), static_cast<size_t>(period.size()));
  auto out = matrix<double>(end - begin, design.dim());
  design.points(begin, end, period.data(), out.mutable_data());
  return out;
}

inline Array<double> to_units(const msfft::Turn* turns, size_t count) {
  Array<double> out(static_cast<py::ssize_t>(count));
  std::transform(turns, turns + count, out.mutable_data(), msfft::detail::to_unit);
  return out;
}

inline Array<double> shifts(const Design& design, size_t begin, size_t end) {
  require_range(begin, end, design.rows());
  const Array<double> base = to_units(design.base.data(), design.dim());
  auto out = matrix<double>(end - begin, design.dim());
  double* row = out.mutable_data();
  for (size_t r = begin; r < end; ++r, row += design.dim()) {
    std::copy_n(base.data(), design.dim(), row);
    design.visit_row(
        r, [&](size_t axis, msfft::Turn shift) { row[axis] = msfft::detail::to_unit(shift); });
  }
  return out;
}

inline Design take_rows(const Design& design, size_t begin, size_t end) {
  require_range(begin, end, design.rows());
  Design part{design.grid, design.lines, design.base, {}, {}, {}};
  const Int first = design.starts[begin];
  const Int last = design.starts[end];
  for (size_t r = begin; r <= end; ++r) part.starts.push_back(design.starts[r] - first);
  part.axes.assign(design.axes.begin() + first, design.axes.begin() + last);
  part.offsets.assign(design.offsets.begin() + first, design.offsets.begin() + last);
  if (!design.coordinates.empty())
    part.coordinates.assign(design.coordinates.data() + begin * design.dim(),
                            design.coordinates.data() + end * design.dim());
  return part;
}

inline py::tuple compact_shifts(const Design& design, size_t begin, size_t end) {
  const Design part = take_rows(design, begin, end);
  return py::make_tuple(to_units(part.base.data(), part.dim()), to_array(part.starts),
                        to_array(part.axes), to_units(part.offsets.data(), part.offsets.size()));
}

inline py::dict to_arrays(const Design& design) {
  std::vector<Int> sizes;
  auto generators = matrix<Int>(design.lines.size(), design.dim());
  for (const Design::Line& line : design.lines) {
    std::copy(line.generator.begin(), line.generator.end(),
              generators.mutable_data() + sizes.size() * design.dim());
    sizes.push_back(line.size);
  }
  using py::literals::operator""_a;
  return py::dict(
      "grid"_a = to_array(design.grid), "generators"_a = generators, "sizes"_a = to_array(sizes),
      "base"_a = to_array(design.base), "starts"_a = to_array(design.starts),
      "axes"_a = to_array(design.axes), "offsets"_a = to_array(design.offsets),
      "coordinates"_a = to_array(design.coordinates), "weights"_a = to_array(design.weights));
}

/// The arrays must come from to_arrays: they are not checked.
inline Design from_arrays(const py::dict& arrays) {
  Design design{to_vector<Int>(arrays["grid"]),         {},
                to_vector<msfft::Turn>(arrays["base"]), to_vector<Int>(arrays["starts"]),
                to_vector<Int>(arrays["axes"]),         to_vector<msfft::Turn>(arrays["offsets"])};
  if (arrays.contains("coordinates")) {
    design.coordinates = to_vector<double>(arrays["coordinates"]);
    design.weights = to_vector<double>(arrays["weights"]);
  }
  const auto generators = to_vector<Int>(arrays["generators"]);
  for (const Int size : to_vector<Int>(arrays["sizes"])) {
    const Int* generator = generators.data() + design.lines.size() * design.dim();
    design.lines.push_back({{generator, generator + design.dim()}, size});
  }
  return design;
}

inline void bind_design(const py::module_& module) {
  py::class_<Design>(module, "Design", py::module_local())
      .def(py::init(&from_arrays))
      .def_property_readonly("dim", &Design::dim)
      .def_property_readonly("rows", &Design::rows)
      .def_property_readonly("row_size", &Design::row_size)
      .def("generator",
           [](const Design& design) { return to_array(design.lines.front().generator); })
      .def("points", &points)
      .def("shifts", &shifts)
      .def("compact_shifts", &compact_shifts)
      .def("take_rows", &take_rows)
      .def("arrays", &to_arrays);
}

}  // namespace bindings
