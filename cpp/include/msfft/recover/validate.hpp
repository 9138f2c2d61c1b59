// All checks on the options, made before any sample is taken.
#pragma once

#include <set>
#include <stdexcept>

#include "msfft/core/array.hpp"
#include "msfft/core/require.hpp"
#include "msfft/lattice/paper.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail {

/// The bandwidth of an input unless the caller says.
inline constexpr Int default_degrees = 128;

MSFFT_COLD inline void validate_goal(const Goal& goal) {
  require_count("sparsity", goal.sparsity);
  require_count("max_order", goal.max_order);
  require_count("max_samples", goal.max_samples);
  require_positive("min_amplitude", goal.min_amplitude);
  if (goal.tol) require(*goal.tol > 0 && *goal.tol < 1, "tol", *goal.tol, "between 0 and 1");
  if (goal.r2) require(*goal.r2 > 0 && *goal.r2 < 1, "r2", *goal.r2, "between 0 and 1");
  if (goal.noise) {
    require(std::isfinite(*goal.noise) && *goal.noise >= 0, "noise", *goal.noise,
            "finite and not negative");
  }
}

MSFFT_COLD inline void validate_paper(const Options& options, const PaperMethod& method,
                                      const Band& band) {
  if (!options.sparsity || !options.noise) {
    throw std::invalid_argument(
        text("the paper method needs ", options.sparsity ? "noise" : "sparsity",
             ", which is not set; pass both sparsity and noise, or use the adaptive method"));
  }
  const auto refuse = [](bool given, const char* name) {
    if (!given) return;
    throw std::invalid_argument(text("the paper method does not take ", name,
                                     "; leave it out, or use the adaptive method"));
  };
  refuse(options.grid, "grid");
  refuse(!options.frequencies.empty(), "frequencies");
  refuse(options.tol.has_value(), "tol");
  refuse(options.r2.has_value(), "r2");
  refuse(options.max_order.has_value(), "max_order");
  require_count("block", method.block);
  require(method.beta >= 1.01 && method.beta <= 1e6, "beta", method.beta, "from 1.01 to 1e6");
  require_positive("c1", method.c1);
  require_positive("c_sigma", method.c_sigma);
  require(method.eta >= 0 && method.eta < 1, "eta", method.eta, "in [0, 1)");
  if (!method.block) return;
  for (const Block& block : paper_blocks(band, method)) {
    require(static_cast<Int>(block.end - block.begin) == *method.block || block.end == band.dim(),
            "block", *method.block,
            "small enough that the bandwidths in a block multiply to at most 2^42");
  }
}

/// On a grid any frequency will do, since it counts modulo the bandwidth.
MSFFT_COLD inline void validate_expected(const Options& options) {
  const size_t dim = options.bandwidth.size();
  require(options.frequencies.size() % dim == 0, "frequencies",
          text(options.frequencies.size(), " entries for ", dim, " axes"), "whole rows");
  for (size_t k = 0; k < options.frequencies.size(); ++k) {
    const size_t j = k % dim;
    const Int w = options.frequencies[k];
    const Int n = options.bandwidth[j];
    const bool input = !options.inputs.empty() && options.inputs[j];
    if (input ? w >= 0 && w < n : options.grid || (w >= -(n / 2) && w < n - n / 2)) continue;
    throw std::invalid_argument(text(
        "frequencies must lie in the band, ", input ? "with degrees from 0 to " : "from ",
        input ? text(n - 1) : text(-(n / 2), " to ", n - 1 - n / 2), " on axis ", j, ", got ", w,
        " in row ", k / dim, "; drop that row", w < 0 && input ? "" : ", or raise bandwidth"));
  }
}

/// Refuses a sparsity whose modes and samples cannot fit.
MSFFT_COLD inline void validate_memory(const Options& options, const Band& band) {
  const auto cap =
      static_cast<double>(options.max_samples.value_or(std::numeric_limits<Int>::max()));
  const double modes =
      std::min({static_cast<double>(options.sparsity.value_or(1)), band.size(), cap});
  double samples = modes * (band.bits() / 46 + 2);
  if (options.paper) {
    const auto blocks = paper_blocks(band, *options.paper);
    samples = paper_lattice_size(options, *options.paper, modes) *
              (1 + static_cast<double>(blocks.size()) * paper_scales(blocks, *options.paper));
  }
  constexpr double probe_rows = 4 * 66;  // two numbers an axis, in vectors that grow by doubling
  const double bytes =
      32 * std::min(samples, cap) + 8 * (2 * modes + probe_rows) * static_cast<double>(band.dim());
  if (bytes <= memory_limit(options)) return;
  throw TooLarge(text("sparsity=", options.sparsity.value_or(1), " at dim=", band.dim(),
                      " needs about ", bytes / 1e9, " GB of memory, and the limit is ",
                      memory_limit(options) / 1e9, " GB; lower sparsity or dim",
                      options.paper ? ", or the ratio of noise to min_amplitude" : ""));
}

/// A stored design must describe points of this problem.
MSFFT_COLD inline void validate_stored(const Request& request, const Options& options) {
  const size_t dim = options.bandwidth.size();
  require(request.design != nullptr, "stored", "a null design", "requests that have a design");
  const Design& design = *request.design;
  const auto in_range = [](const std::vector<Int>& values, Int low, Int high) {
    return std::all_of(values.begin(), values.end(), [=](Int k) { return low <= k && k < high; });
  };
  constexpr Int most = Int{1} << 45;
  const bool grid = options.grid && !has_inputs(options);
  bool sound =
      design.dim() == dim && design.grid == (grid ? options.bandwidth : std::vector<Int>()) &&
      (grid ? !design.lines.empty() : design.lines.size() == 1) && design.starts.size() > 1 &&
      design.starts.front() == 0 && std::is_sorted(design.starts.begin(), design.starts.end()) &&
      static_cast<size_t>(design.starts.back()) == design.axes.size() &&
      design.axes.size() == design.offsets.size() &&
      in_range(design.axes, 0, static_cast<Int>(dim)) &&
      (request.bandwidth.empty() || request.bandwidth.size() == dim) &&
      in_range(request.bandwidth, 1, most);
  for (const Design::Line& line : design.lines)
    sound =
        sound && line.size > 0 && line.generator.size() == dim && in_range(line.generator, 0, most);
  sound = sound && design.coordinates.size() == (has_inputs(options) ? design.count() * dim : 0) &&
          design.weights.size() * dim == design.coordinates.size();
  require(sound, "stored", "a design of another problem", "requests with the same axes and grid");
}

MSFFT_COLD inline void validate_sample(const Input& input, const std::string& name) {
  for (const double value : input.sample)
    require(value >= input.low && value <= input.high && std::abs(value) < largest_value,
            name.c_str(), value, "a sample of finite values from low to high");
  if (!input.ordered) {
    double next = 0;
    for (const double value : std::set<double>(input.sample.begin(), input.sample.end()))
      require(value == next++, name.c_str(), value,
              "categories that are numbered from 0 on, without a gap");
  }
  if (input.weights.empty()) return;
  require(input.weights.size() == input.sample.size(), name.c_str(),
          text(input.weights.size(), " weights for ", input.sample.size(), " values"),
          "levels with one weight each");
  double sum = 0;
  for (const double weight : input.weights) {
    require(weight >= 0, name.c_str(), weight, "levels whose weights are not negative");
    sum += weight;
  }
  require(std::isnormal(sum), name.c_str(), sum,
          "levels whose weights have a positive, finite sum");
}

/// `given`: the caller has chosen the points.
MSFFT_COLD inline void validate_inputs(const Options& options, bool given) {
  const size_t dim = options.bandwidth.size();
  require(options.names.empty() || options.names.size() == dim, "names",
          text(options.names.size(), " for ", dim, " axes"), "one for each axis");
  const auto is_column = [](const std::optional<Input>& input) {
    return input && !input->sample.empty() && input->weights.empty();
  };
  const auto columns =
      static_cast<size_t>(std::count_if(options.inputs.begin(), options.inputs.end(), is_column));
  require(columns == 0 || (given && columns == dim), "inputs", text(columns, " columns"),
          "ranges, distributions and levels, or in fit() a column for every axis");
  require(options.inputs.empty() || options.inputs.size() == dim, "inputs",
          text(options.inputs.size(), " for ", dim, " axes"), "one entry for each axis");
  for (size_t j = 0; j < options.inputs.size(); ++j) {
    const std::optional<Input>& input = options.inputs[j];
    if (!input) continue;
    const std::string name = text("inputs[", j, "]");
    validate_sample(*input, name);
    if (!input->sample.empty()) continue;
    require(input->ordered, name.c_str(), "no sample", "made by Input::unordered");
    const std::string ends = text("(", input->low, ", ", input->high, ")");
    require(input->low < input->high, name.c_str(), ends, "(low, high) with low under high");
    require(input->quantiles || std::isnormal(input->high - input->low), name.c_str(), ends,
            "a finite range, or else a distribution");
  }
  require(!has_inputs(options) || !options.paper, "inputs", "some",
          "left out with the paper method, which needs periodic axes");
}

MSFFT_COLD inline void validate(const Options& options, bool given = false) {
  const size_t dim = options.bandwidth.size();
  require(dim > 0, "bandwidth", "none", "one integer for each axis");
  for (const Int n : options.bandwidth) require_count("bandwidth", n);
  const Band band(options.bandwidth, options.grid);
  require(band.norm() <= max_band_norm, "bandwidth", band.norm(),
          "at most 2^44 (1.76e+13) in Euclidean norm over the axes, the limit of double precision");
  require(options.period.empty() || options.period.size() == dim, "period",
          text(options.period.size(), " for ", dim, " axes"), "one number for each axis");
  for (const double period : options.period) {
    require(std::isnormal(period) && period > 0, "period", period, "positive and finite");
    require(!options.grid || period == 1, "period", period,
            "left at 1 on a grid, where the bandwidth is the period");
  }
  validate_goal(options);
  validate_inputs(options, given);
  validate_expected(options);
  for (const Stage& stage : options.history) validate_goal(stage.goal);
  for (const Request& request : options.stored) validate_stored(request, options);
  require_positive("max_memory", options.max_memory);
  const double cost = options.cost.value_or(0);
  require(std::isfinite(cost) && cost >= 0, "cost", cost, "finite and not negative, in seconds");
  require(options.threads >= 0, "threads", options.threads, "positive, or 0 for all cores");
  if (options.paper) validate_paper(options, *options.paper, band);
  validate_memory(options, band);
}

MSFFT_COLD inline void validate_outputs(size_t outputs) {
  require(outputs > 0, "outputs", outputs, "at least 1");
}

MSFFT_COLD inline void validate_given(size_t count, const Options& options) {
  validate(options, true);
  const std::vector<Int>& groups = options.groups;
  require(groups.empty() || groups.size() == count, "groups",
          text(groups.size(), " for ", count, " points"), "one label for each point");
  require(std::set<Int>(groups.begin(), groups.end()).size() != 1, "groups", "one label for all",
          "two labels at least, so that some points can be held out");
  require(count > 0, "x", "no points", "at least one point");
  require(!options.paper, "paper", "a method", "unset for a fit to given points");
  require(!options.min_amplitude, "min_amplitude", options.min_amplitude.value_or(0),
          "unset for a fit to given points");
  const double points = as_real(count);
  const double dim = as_real(options.bandwidth.size());
  const double columns = std::min({tuning::given_effort.soft_columns, 2 * points + 20,
                                   2 * Band(options.bandwidth, true).size()});
  const double bytes = tuning::bytes_for_a_fit(points, dim, columns);
  if (bytes <= memory_limit(options)) return;
  throw TooLarge(text("x has ", count, " points of ", options.bandwidth.size(),
                      " variables, whose fit may need ", bytes / 1e9,
                      " GB of memory, and the limit is ", memory_limit(options) / 1e9,
                      " GB; fit fewer points or variables"));
}

MSFFT_COLD inline void validate_view(const ArrayView& array) {
  require((array.gather || (array.data != nullptr && array.reader != nullptr)) &&
              array.strides.size() == array.shape.size(),
          "array", "an incomplete view", "a view with data, a reader and a stride for each axis");
}

MSFFT_COLD inline void validate_tones(const ArrayView& array, const ToneOptions& options) {
  validate_view(array);
  require(array.shape.size() == 1, "array", text(array.shape.size(), " axes"),
          "a view with one axis");
  require_count("the length of the array", array.shape[0]);
  require(as_real(array.shape[0]) <= max_band_norm, "the length of the array", array.shape[0],
          "at most 2^44");
  require_positive("fs", options.fs);
  require_count("max_tones", options.max_tones);
  require_count("max_samples", options.max_samples);
  require_positive("min_amplitude", options.min_amplitude);
  require_positive("max_memory", options.max_memory);
  require(options.threads >= 0, "threads", options.threads, "positive, or 0 for all cores");
}

/// With the bandwidth that inputs may leave out.
inline Options completed(Options options) {
  const auto periodic = std::count(options.inputs.begin(), options.inputs.end(), std::nullopt);
  if (options.bandwidth.empty() && periodic == 0)
    options.bandwidth.assign(options.inputs.size(), default_degrees);
  return options;
}

}  // namespace msfft::detail
