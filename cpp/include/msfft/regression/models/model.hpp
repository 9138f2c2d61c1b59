// What a model is given, and what it gives back. To add one, derive it from Model and list it in
// ensemble.hpp, which tests it and weighs it against the others.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "msfft/core/samples.hpp"
#include "msfft/regression/basis/families.hpp"
#include "msfft/regression/basis/modes.hpp"
#include "msfft/regression/tuning.hpp"

namespace msfft::detail {

/// What the fits of all outputs share.
struct Problem {
  const Options& options;
  const Domain& domain;
  Samples samples;
  tuning::FitSettings settings;
  /// So many of the newest scattered points test a fit to the others. Unset: cross-validation does.
  std::optional<size_t> tests;
  Frequencies known;  ///< Modes that were found in another way.
  Families families = families_for(domain, samples);
};

/// What the fits of one output pass on to those of a similar one. It is filed under the key of the
/// rows that were fitted, so that no fold starts from a fit that saw its tests.
struct WarmStart {
  Picks picks;
  std::map<Turn, std::vector<MultiIndex>> terms;
  std::map<Turn, std::vector<double>> parameters;
};

/// What the models of one output share.
struct FitContext {
  const Problem& problem;
  const Dataset& data;
  Units units;
  Basis basis;
  Unseen unseen;
  ThreadPool& pool;
  WarmStart& warm;
  /// Takes the unknowns and the squared error after each step of a fit. False ends that fit.
  std::function<bool(double, double)> report;
  /// Rows that add nothing to others, and that no model fits.
  std::vector<size_t> redundant;

  /// The rows to fit, but for these.
  [[nodiscard]] std::vector<size_t> rows_but(std::vector<size_t> omitted = {}) const {
    omitted.insert(omitted.end(), redundant.begin(), redundant.end());
    return rows_without(omitted, data.size());
  }
};

/// A series, and what the model itself believes of it. Errors are mean squares.
struct ModelFit {
  std::vector<FittedMode> modes;  ///< All lie in the band.
  double unknowns = 1;
  double misfit = 0;  ///< At the points that it was fitted to.
  double worst = 0;   ///< The largest squared error at one of those, times the point's share.
  double error = 0;   ///< At a fresh point like those.
  /// What the error over the whole domain exceeds that by, in the tails or off a thin design.
  double excess = 0;
  double rounding = 0;  ///< An amplitude: anything smaller is rounding error.
  bool exact = false;
  bool settled = false;            ///< No mode is in doubt.
  bool cut_short = false;          ///< Sparsity has taken modes out of it.
  std::vector<double> directions;  ///< See Result.
};

class Model {
 public:
  Model() = default;
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;
  Model(Model&&) = delete;
  Model& operator=(Model&&) = delete;
  virtual ~Model() = default;

  /// Whether a fit to these rows could have less than this error. A costly model says no if it can.
  virtual bool may_beat(const std::vector<size_t>& /*rows*/, double /*error*/) { return true; }
  /// Fits these rows of the data. The others will test the fit.
  virtual ModelFit fit(const std::vector<size_t>& rows) = 0;
  /// Fits all rows, and may go on from the last fit.
  virtual ModelFit fit_all() = 0;
};

}  // namespace msfft::detail
