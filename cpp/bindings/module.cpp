// The private extension module. It is built once for each instruction set, as MSFFT_MODULE.
#include <memory>
#include <optional>

#include "array.hpp"
#include "design.hpp"
#include "gil.hpp"
#include "result.hpp"
#include "series.hpp"
#include "tones.hpp"

namespace bindings {
namespace {

py::list to_dicts(std::vector<msfft::Result> results) {
  py::list dicts;
  for (msfft::Result& result : results) dicts.append(to_dict(std::move(result)));
  return dicts;
}

std::vector<msfft::Result> alone(msfft::Result result) {
  std::vector<msfft::Result> results;
  results.push_back(std::move(result));
  return results;
}

template <class Run>
py::list without_gil(Run&& run) {
  std::optional<WithoutGil> released(std::in_place);
  std::vector<msfft::Result> results = run();
  released.reset();
  return to_dicts(std::move(results));
}

void read_goal(const py::handle& fields, msfft::Goal& goal) {
  read(fields.attr("sparsity"), goal.sparsity);
  read(fields.attr("noise"), goal.noise);
  read(fields.attr("min_amplitude"), goal.min_amplitude);
  read(fields.attr("tol"), goal.tol);
  read(fields.attr("r2"), goal.r2);
  read(fields.attr("max_order"), goal.max_order);
  read(fields.attr("max_samples"), goal.max_samples);
}

/// The entry must outlive the input.
std::optional<msfft::Input> to_input(const py::handle& entry) {
  if (entry.is_none()) return std::nullopt;
  msfft::Input input{entry.attr("low").cast<double>(), entry.attr("high").cast<double>()};
  if (const py::object sample = entry.attr("sample"); !sample.is_none()) {
    input.sample = to_vector<double>(sample);
    input.ordered = entry.attr("labels").is_none();
  }
  if (const py::object weights = entry.attr("weights"); !weights.is_none())
    input.weights = to_vector<double>(weights);
  if (entry.attr("distribution").is_none()) return input;
  input.quantiles = [entry](const std::vector<double>& shares) {
    const WithGil gil;
    return to_vector<double>(call_python(entry.attr("quantiles"), to_array(shares)));
  };
  return input;
}

/// `settings` has the names of msfft::Options. It and `observer` must outlive the options.
msfft::Options to_options(const py::object& settings, const py::object& observer) {
  msfft::Options options;
  options.bandwidth = to_vector<Int>(settings.attr("bandwidth"));
  options.period = to_vector<double>(settings.attr("period"));
  read_goal(settings.attr("goal"), options);
  for (const py::handle request : settings.attr("stored")) {
    options.stored.push_back({std::make_shared<Design>(from_arrays(request["design"])),
                              to_vector<Int>(request["bandwidth"])});
  }
  for (const py::handle entry : settings.attr("inputs")) options.inputs.push_back(to_input(entry));
  if (settings.attr("omit").cast<bool>()) options.nan_policy = msfft::NanPolicy::omit;
  options.frequencies = to_vector<Int>(settings.attr("frequencies"));
  options.groups = to_vector<Int>(settings.attr("groups"));
  read(settings.attr("names"), options.names);
  read(settings.attr("grid"), options.grid);
  read(settings.attr("seed"), options.seed);
  read(settings.attr("cost"), options.cost);
  read(settings.attr("threads"), options.threads);
  if (const py::object paper = settings.attr("paper"); !paper.is_none()) {
    msfft::PaperMethod& method = options.paper.emplace();
    read(paper.attr("block"), method.block);
    read(paper.attr("beta"), method.beta);
    read(paper.attr("c1"), method.c1);
    read(paper.attr("c_sigma"), method.c_sigma);
    read(paper.attr("eta"), method.eta);
  }
  options.poll = check_signals;
  if (observer.is_none()) return options;
  options.callback = [&observer](const msfft::Progress& progress) {
    const WithGil gil;
    const py::cpp_function partial([&] {
      return without_gil(
          [&] { return progress.partials ? progress.partials() : alone(progress.partial()); });
    });
    return call_python(observer, progress.nfev, progress.modes, progress.residual, partial)
        .cast<bool>();
  };
  return options;
}

py::list recover(const py::object& sample, const py::object& settings, const py::object& observer) {
  const msfft::Options options = to_options(settings, observer);
  const auto outputs = settings.attr("outputs").cast<std::optional<size_t>>();
  // The design and the values are lent for the call: `sample` is the package's, and keeps neither.
  const auto oracle = [&](const Design& design, Complex* values) {
    const WithGil gil;
    std::vector<size_t> shape{design.count()};
    if (outputs) shape.push_back(*outputs);
    call_python(sample, py::cast(&design, py::return_value_policy::reference),
                Array<Complex>(shape, values, py::none()));
  };
  return without_gil([&] {
    return outputs ? msfft::recover_outputs(oracle, *outputs, options)
                   : alone(msfft::recover(oracle, options));
  });
}

py::list recover_array(const py::object& array, const py::object& settings,
                       const py::object& observer) {
  const msfft::Options options = to_options(settings, observer);
  const msfft::ArrayView view = view_of(array);
  return without_gil([&] { return alone(msfft::recover_array(view, options)); });
}

py::list fit(const Array<double>& points, const Array<Complex>& values, const py::object& settings,
             const py::object& observer) {
  const msfft::Options options = to_options(settings, observer);
  const auto count = static_cast<size_t>(values.shape(0));
  const auto outputs = static_cast<size_t>(values.shape(1));
  if (static_cast<size_t>(points.size()) != count * options.bandwidth.size())
    throw py::value_error("x must have one row for each value and one column for each axis");
  return without_gil(
      [&] { return msfft::fit_outputs(count, points.data(), outputs, values.data(), options); });
}

/// Takes the points and the answered points of each stored request. Returns the budget, and which
/// requests it can complete.
std::pair<Int, std::vector<bool>> fit_to_budget(
    const std::vector<std::pair<double, double>>& requests, Int budget) {
  std::vector<msfft::detail::StoredSize> sizes;
  sizes.reserve(requests.size());
  for (const auto& [points, answered] : requests) sizes.push_back({points, answered});
  const auto given = static_cast<double>(budget);
  const msfft::detail::StoredFit fit = msfft::detail::fit_to_budget(sizes, given);
  return {fit.budget > given ? static_cast<Int>(fit.budget) : budget, fit.in_full};
}

/// Copies the values, and returns whether all are finite. Every sample passes through here, and
/// NumPy would take three passes.
bool copy_finite(const Array<Complex>& values, py::array_t<Complex, py::array::c_style>& out) {
  if (values.size() != out.size()) throw py::value_error("the arrays differ in size");
  const auto* parts = reinterpret_cast<const char*>(values.data());
  auto* copies = reinterpret_cast<char*>(out.mutable_data());
  const auto count = 2 * static_cast<size_t>(values.size());
  std::uint64_t carries = 0;  // adding one to the exponent carries into the sign if it is all ones
  for (size_t i = 0; i < count; ++i) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, parts + i * sizeof bits, sizeof bits);
    std::memcpy(copies + i * sizeof bits, &bits, sizeof bits);
    carries |= (bits & 0x7FF0000000000000U) + 0x0010000000000000U;
  }
  return (carries >> 63U) == 0;
}

/// xsimd asks the processor and the system in the way that each compiler offers.
bool cpu_has_avx2() { return xsimd::available_architectures().fma3_avx2 != 0; }

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature
void translate(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const msfft::TooLarge& error) {
    py::set_error(PyExc_MemoryError, error.what());
  } catch (const std::bad_alloc&) {
    py::set_error(PyExc_MemoryError,
                  "msfft ran out of memory; raise the process's limit, or ask for less with "
                  "max_samples, tol, sparsity or min_amplitude");
  }
}

}  // namespace
}  // namespace bindings

PYBIND11_MODULE(MSFFT_MODULE, module) {
  pybind11::register_local_exception_translator(bindings::translate);
  Py_AtExit(bindings::wait_for_engines);
  module.attr("version") = MSFFT_VERSION;
  module.attr("default_degrees") = msfft::detail::default_degrees;
  bindings::bind_design(module);
  module.def("recover", &bindings::recover);
  module.def("recover_array", &bindings::recover_array);
  module.def("validate", [](const pybind11::object& settings) {
    msfft::detail::validate(bindings::to_options(settings, pybind11::none()));
  });
  module.def("find_tones", &bindings::find_tones);
  module.def("fit", &bindings::fit);
  module.def("validate_given", [](std::size_t count, const pybind11::object& settings) {
    msfft::detail::validate_given(count, bindings::to_options(settings, pybind11::none()));
  });
  module.def("fit_to_budget", &bindings::fit_to_budget);
  module.def("evaluate", &bindings::evaluate);
  module.def("terms_at", &bindings::terms_at);
  module.def("value_at", &bindings::value_at);
  module.def("multiply", &bindings::multiply);
  module.def("copy_finite", &bindings::copy_finite, pybind11::arg(), pybind11::arg().noconvert());
  module.def("cpu_has_avx2", &bindings::cpu_has_avx2);
  module.def("usable_cores", &msfft::detail::usable_cores);
  module.def("physical_memory", &msfft::detail::physical_memory);
}
