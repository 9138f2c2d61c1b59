// The options that go in and the result that comes out.
//
// The model is  f(x) = sum_j a_j exp(+2 pi i w_j . (x / period)) + noise,  with each entry of w_j
// an integer in [-N/2, N/2) and E|noise|^2 = sigma^2. On an axis with an Input, the factor of a
// mode is a polynomial, and its entry of w_j the degree.
#pragma once

#include <algorithm>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace msfft {

using Complex = std::complex<double>;
using Int = std::int64_t;

/// A point of the circle in units of 2^-64, so that wrapping arithmetic is exact modulo one.
using Turn = std::uint64_t;

enum class Status : std::uint8_t { converged, truncated, budget, stalled, stopped, fitted };

inline const char* to_string(Status status) {
  switch (status) {
    case Status::converged: return "converged";
    case Status::truncated: return "truncated";
    case Status::budget: return "budget";
    case Status::stalled: return "stalled";
    case Status::stopped: return "stopped";
    case Status::fitted: return "fitted";
  }
  return "unknown";
}

namespace detail {

// Only a method's stopping_rule.hpp names a successful status. Other code reads one through these.
inline bool is_converged(Status status) { return status == Status::converged; }
inline bool is_truncated(Status status) { return status == Status::truncated; }
inline bool is_success(Status status) {
  return is_converged(status) || is_truncated(status) || status == Status::fitted;
}

}  // namespace detail

/// An axis that is not periodic, and how its values are distributed.
struct Input {
  double low = 0;  ///< The ends of the support, which for a distribution may be infinite.
  double high = 1;
  /// The quantile of each of these probabilities. Unset: the input is uniform. It is called from
  /// the calling thread only.
  std::function<std::vector<double>(const std::vector<double>&)> quantiles = nullptr;

  // NOLINTBEGIN(readability-redundant-member-init): lets an initialiser leave them out
  /// With `weights`, the only values that the input takes. Without, a column of a table: that is
  /// for fit() alone, and all inputs must then be columns.
  std::vector<double> sample = {};
  /// False if the sample numbers categories, from 0 on and without a gap.
  bool ordered = true;
  std::vector<double> weights = {};  ///< In proportion to the probability of each value.
  // NOLINTEND(readability-redundant-member-init)

  /// A column of a table, from its values.
  static Input column(std::vector<double> values) {
    if (values.empty()) throw std::invalid_argument("an input must have values, got none");
    const auto [low, high] = std::minmax_element(values.begin(), values.end());
    return {*low, *high, nullptr, std::move(values)};
  }

  static Input categories(std::vector<double> numbers) {
    Input input = column(std::move(numbers));
    input.ordered = false;
    return input;
  }

  /// These values only, which may repeat. Without weights they are equally likely.
  static Input levels(std::vector<double> values, std::vector<double> weights = {}) {
    if (weights.empty()) weights.assign(values.size(), 1);
    Input input = column(std::move(values));
    input.weights = std::move(weights);
    return input;
  }

  /// Levels without an order, one for each weight. They are numbered from 0 on.
  static Input unordered(std::vector<double> weights) {
    std::vector<double> numbers(weights.size());
    std::iota(numbers.begin(), numbers.end(), 0.0);
    Input input = levels(std::move(numbers), std::move(weights));
    input.ordered = false;
    return input;
  }

  static Input fixed(double value) { return levels({value}); }

  static Input uniform(double low, double high) { return {low, high}; }

  static Input distributed(std::function<double(double)> quantile,
                           double low = -std::numeric_limits<double>::infinity(),
                           double high = std::numeric_limits<double>::infinity()) {
    return {low, high, [quantile = std::move(quantile)](std::vector<double> shares) {
              for (double& share : shares) share = quantile(share);
              return shares;
            }};
  }
};

/// The factors of modes on one axis. Those with log or arctan are polynomials in a transform of the
/// variable. Beyond the low and high of a column, degrees over one keep their values there. Factor
/// k of levels is Step k - 1's mean at the levels under k, its norm at level k, and zero above.
enum class Family : std::uint8_t {
  fourier,
  legendre,
  polynomial,
  log,
  arctan,
  log_arctan,
  column,
  log_column,
  levels
};

inline const char* to_string(Family family) {
  switch (family) {
    case Family::fourier: return "fourier";
    case Family::legendre: return "legendre";
    case Family::polynomial: return "polynomial";
    case Family::log: return "log polynomial";
    case Family::arctan: return "arctan polynomial";
    case Family::log_arctan: return "arctan log polynomial";
    case Family::column: return "column polynomial";
    case Family::log_column: return "log column polynomial";
    case Family::levels: return "levels";
  }
  return "unknown";
}

/// Polynomials that are orthonormal under an input's distribution. Their variable is
/// t = B((L((x - origin) / scale) - centre) / spread), where L is asinh in a log family, B is atan
/// in an arctan family, and otherwise they change nothing.
struct Axis {
  /// With step k:  norm_k p_{k+1} = (t - mean_k) p_k - norm_{k-1} p_{k-1},  and p_0 = 1.
  struct Step {
    double mean;
    double norm;
  };

  Family family = Family::fourier;
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();
  double origin = 0;
  double scale = 1;
  double centre = 0;
  double spread = 1;
  // NOLINTBEGIN(readability-redundant-member-init): lets an initialiser leave them out
  std::vector<Step> recurrence = {};
  /// Of levels: their values, rising, of which x stands for the nearest. Empty: x is the level.
  std::vector<double> values = {};
  // NOLINTEND(readability-redundant-member-init)
};

/// How a result's error varies from point to point: a series on its axes, with a few outputs. At x
/// the squared error is about residual^2 (floor + the sum of the outputs' squared magnitudes).
struct Spread {
  double floor = 1;
  std::size_t outputs = 0;
  std::vector<Int> frequencies;       ///< Rows of Result::dim entries.
  std::vector<Complex> coefficients;  ///< Rows of `outputs` entries.
};

struct Result {
  std::size_t dim = 0;
  std::vector<Int> frequencies;         ///< size() rows of dim entries.
  std::vector<Complex> coefficients;    ///< By decreasing magnitude.
  std::vector<double> standard_errors;  ///< RMS error of each coefficient.
  Int nfev = 0;                         ///< Points evaluated, probes and checks included.
  Int rounds = 0;                       ///< Requests made of the oracle, one after the other.
  Status status = Status::stalled;
  std::string message;
  /// RMS of f - result at points that the fit did not use; NaN if none were sampled.
  double residual = std::numeric_limits<double>::quiet_NaN();
  /// Sigma, as given or as measured; NaN if neither.
  double noise = std::numeric_limits<double>::quiet_NaN();
  /// A mode larger than this is unlikely to have been missed.
  double detection_limit = std::numeric_limits<double>::infinity();
  bool real = false;   ///< Every value of f was real, and the modes come in conjugate pairs.
  bool dense = false;  ///< The whole grid was read and transformed.
  Int nfailed = 0;     ///< Of nfev, the points at which f failed. See NanPolicy.
  /// 1 - residual^2 / the variance of f; NaN if the residual is.
  double r2 = std::numeric_limits<double>::quiet_NaN();
  // NOLINTBEGIN(readability-redundant-member-init): lets an initialiser leave them out
  std::vector<Axis> axes = {};  ///< Empty unless an axis has an Input.
  /// With inputs and from fit(): values of f, each followed by what a fit without it predicted.
  std::vector<Complex> held_out = {};
  std::vector<Int> held_out_rows = {};  ///< The run that each of those pairs is of.
  // NOLINTEND(readability-redundant-member-init)
  /// About the share of the variance that lies where the points do not reach, if the axes vary
  /// independently. It is zero for a fair sample.
  double undetermined = 0;
  /// The oblique directions that the fit follows, if any: rows of dim entries and unit length, for
  /// the inputs scaled to unit variance.
  std::vector<double> directions = {};  // NOLINT(readability-redundant-member-init): as above
  Spread spread = {};                   // NOLINT(readability-redundant-member-init): as above

  [[nodiscard]] std::size_t size() const { return coefficients.size(); }
  [[nodiscard]] bool success() const { return detail::is_success(status); }
};

/// The state after a round. `partial` builds the result so far and is valid during the call only.
struct Progress {
  Int nfev = 0;
  std::size_t modes = 0;
  double residual = 0;
  std::function<Result()> partial;
  /// The same for all outputs, in a call that has several.
  std::function<std::vector<Result>()> partials = nullptr;
};

/// Algorithm 1 of Choi, Christlieb and Wang. The defaults are those of their experiments.
struct PaperMethod {
  std::optional<Int> block;  ///< Axes unwrapped into one; unset: 5, or as many as precision allows.
  double beta = 2.5;         ///< Ratio of successive shifts.
  double c1 = 2;             ///< Bins for each missing mode.
  double c_sigma = 6;        ///< Safety factor on the noise.
  double eta = 0.25;         ///< Share of the scales at which a bin may fail the vote.
};

/// The options that say when to stop, and so may change when a run is continued.
struct Goal {
  std::optional<Int> sparsity;          ///< Return at most this many modes, the largest.
  std::optional<double> noise;          ///< Sigma; unset: measure it.
  std::optional<double> min_amplitude;  ///< Unset: noise / 4 or rounding error (paper method: 1).
  std::optional<double> tol;            ///< Stop at this relative L2 error.
  std::optional<Int> max_order;         ///< Expect no mode with more nonzero entries.
  std::optional<Int> max_samples;       ///< Hard cap on nfev; unset: one that grows with the band.
  /// Stop once this share of the variance is explained.
  std::optional<double> r2 = std::nullopt;
};

/// A goal that an earlier call pursued until it had made this many requests in all.
struct Stage {
  Goal goal;
  Int requests = 0;
};

/// What a value that is not finite means.
enum class NanPolicy : std::uint8_t {
  raise,  ///< An error.
  omit,   ///< A failed run, which counts in nfev and is left out of the fit.
};

struct Design;

/// A request that an earlier call made of the same f, in this release or any before it.
struct Request {
  std::shared_ptr<const Design> design;
  std::vector<Int> bandwidth;  ///< Of that call; empty: the same as now.
};

struct Options : Goal {
  std::vector<Int> bandwidth;        ///< N for each axis; its length is the dimension.
  std::vector<double> period;        ///< One for each axis; empty: all 1.
  std::optional<PaperMethod> paper;  ///< Unset: the adaptive method.
  bool grid = false;                 ///< Sample integer points of [0, N) only.
  std::uint64_t seed = 0;            ///< The same seed gives the same result at any `threads`.
  int threads = 0;                   ///< 0: one for each core that the process may use.
  std::optional<double> max_memory;  ///< Bytes for samples; unset: half of what there is.
  /// The adaptive method first goes through these, and so repeats the requests of earlier calls
  /// with the same seed. An oracle that has stored its answers then loses none to a change of goal.
  std::vector<Stage> history;
  /// Runs on the calling thread after each round; returning false stops the run.
  std::function<bool(const Progress&)> callback;
  /// Runs on the calling thread about 20 times a second; throw from it to abort.
  std::function<void()> poll;
  NanPolicy nan_policy = NanPolicy::raise;
  /// The oracle is asked for these first, as far as they fit max_samples, whatever the goal, seed
  /// and method are now. One that has stored its answers then pays for none of them again.
  std::vector<Request> stored;
  /// The seconds that one evaluation costs, which say how much arithmetic may go to saving samples.
  /// Unset: 0 for an oracle that takes a whole Design, and 1e-4 for one that takes a point.
  std::optional<double> cost = std::nullopt;
  /// Empty, or one for each axis, which is unset where that is periodic or on the grid. Degrees
  /// stay under `bandwidth`, which may be empty if all are set.
  // NOLINTBEGIN(readability-redundant-member-init): lets an initialiser leave them out
  std::vector<std::optional<Input>> inputs = {};
  /// For fit(): empty, or a label for each point. Points with one label are held out together.
  std::vector<Int> groups = {};
  std::vector<std::string> names = {};  ///< Empty, or what messages call each axis.
  /// Rows of modes that are expected, the largest first if that is known. They are solved for
  /// first. Those that are absent are dropped, and whatever else f holds is still sought.
  std::vector<Int> frequencies = {};
  // NOLINTEND(readability-redundant-member-init)
};

struct ToneOptions {
  double fs = 1;                        ///< Entries for each unit of time.
  std::optional<Int> max_tones;         ///< Return at most this many, the largest.
  std::optional<double> min_amplitude;  ///< The smallest tone worth finding; unset: noise / 4.
  std::optional<Int> max_samples;       ///< Hard cap on the entries read.
  NanPolicy nan_policy = NanPolicy::raise;
  std::uint64_t seed = 0;
  int threads = 0;  ///< The rest as in Options.
  std::optional<double> max_memory;
  std::function<void()> poll;
  bool steady = true;  ///< False: lines may decay or wander, and measuring them so is a success.
};

/// The course of a line that is neither steady nor given by a decay. The line is the real part of
/// exp(2 pi i carrier (t - Tones::start)) times a cubic spline. That has coefficients.size() - 3
/// equal stretches, over Tones::duration from Tones::start on.
struct Envelope {
  double carrier = 0;
  std::vector<Complex> coefficients;  ///< Of its B-splines. Empty: the line has no envelope.
};

/// offset + sum_j A_j exp(-decay_j t) cos(2 pi f_j t + phi_j), with t = index / fs. Unless `real`,
/// exp(i ...) takes the place of the cosine. A line's Envelope takes the place of its term.
struct Tones {
  std::vector<double> frequencies;
  std::vector<double> amplitudes;  ///< The largest first.
  std::vector<double> phases;
  std::vector<double> frequency_errors;  ///< Standard errors.
  std::vector<double> amplitude_errors;
  Complex offset;
  double noise = std::numeric_limits<double>::quiet_NaN();  ///< The RMS of what no tone explains.
  double r2 = std::numeric_limits<double>::quiet_NaN();
  /// A steady tone larger than this is unlikely to have been missed.
  double detection_limit = std::numeric_limits<double>::infinity();
  Int nfev = 0;  ///< Entries read.
  Status status = Status::stalled;
  std::string message;
  bool real = true;
  // NOLINTBEGIN(readability-redundant-member-init): lets an initialiser leave them out
  std::vector<bool> steady = {};
  std::vector<double> decays = {};  ///< All zero under ToneOptions::steady.
  std::vector<double> decay_errors = {};
  /// The RMS width of a line that wanders, and else zero. Such a line has the mean frequency of its
  /// band, and the amplitude of a steady tone of the same power.
  std::vector<double> widths = {};
  std::vector<Envelope> envelopes = {};
  /// A coarse spectrum of the entries read: the largest amplitude in each of some equal bands, from
  /// 0 or for a complex record from -rate / 2, to rate / 2.
  std::vector<double> spectrum = {};
  // NOLINTEND(readability-redundant-member-init)
  double rate = 1;  ///< fs, or a part of it if only every second entry or so is present.
  double start = 0;
  double duration = 0;

  [[nodiscard]] std::size_t size() const { return amplitudes.size(); }
  [[nodiscard]] bool success() const {
    return status == Status::converged || status == Status::truncated;
  }
};

/// The problem needs more than Options::max_memory. Thrown before any sample is taken.
class TooLarge : public std::length_error {
 public:
  using std::length_error::length_error;
};

}  // namespace msfft
