// Inputs and outputs, against closed forms.
#include <doctest/doctest.h>

#include <array>
#include <msfft/msfft.hpp>

namespace tests {
namespace {

using namespace msfft;
using namespace msfft::detail;

Input exponential() {
  return Input::distributed([](double share) { return -std::log1p(-share); }, 0);
}

TEST_CASE("the polynomials of an exponential input are Laguerre's") {
  const Axis axis = families_of(Marginal(exponential(), 0), 4).front();
  REQUIRE(axis.recurrence.size() == 3);
  const std::array<double, 3> x{0, 0.7, 4};
  Polynomials polynomials;
  polynomials.start(axis, x.size(), [&](size_t i) { return x[i]; }, true);
  const std::vector<double> values = polynomials.values(2);
  for (size_t i = 0; i < x.size(); ++i) {
    CHECK(values[i] == doctest::Approx((x[i] * x[i] - 4 * x[i] + 2) / 2).epsilon(1e-4));
    CHECK(polynomials.slopes()[i] == doctest::Approx(x[i] - 2).epsilon(1e-4));
  }
}

TEST_CASE("the weights of drawn points give means under the inputs' distribution") {
  Options options;
  options.inputs = {Input::uniform(2, 5), exponential()};
  const Domain domain(completed(options));
  for (const std::optional<double> depth : {std::optional<double>(), std::optional(1e-7)}) {
    Random random(1);
    const Design design = domain.draw(20000, depth, random);
    std::array<double, 3> means{};
    for (size_t i = 0; i < design.count(); ++i) {
      const double share = design.weights[i] / as_real(design.count());
      means[0] += share;
      means[1] += share * square(design.coordinates[2 * i]);
      means[2] += share * square(design.coordinates[2 * i + 1]);
    }
    CHECK(means[0] == doctest::Approx(1).epsilon(0.01));
    CHECK(means[1] == doctest::Approx(13).epsilon(0.01));
    CHECK(means[2] == doctest::Approx(2).epsilon(0.02));
  }
}

TEST_CASE("two outputs of two inputs are recovered, and fitted") {
  const auto f = [](const std::vector<double>& x) {
    return std::array{x[0] * x[1], 1e6 * x[0] * x[0]};
  };
  Options options;
  options.inputs = {Input::uniform(2, 5), exponential()};
  options.max_samples = 40;
  std::vector<double> points;
  std::vector<Complex> values;
  const auto recorded = [&](const std::vector<double>& x) {
    points.insert(points.end(), x.begin(), x.end());
    for (const double value : f(x)) values.emplace_back(value);
    return f(x);
  };
  const std::vector<Result> recovered = recover_outputs(recorded, 2, options);
  REQUIRE(points.size() == 80);
  const std::vector<double> x{3, 0.5};
  const std::vector<double> period{1, 1};
  for (const auto& results :
       {recovered, fit_outputs(40, points.data(), 2, values.data(), options)}) {
    for (size_t k = 0; k < 2; ++k) {
      Complex value;
      std::array<Complex, 2> slopes;
      Series(results[k]).evaluate(1, x.data(), period.data(), &value, slopes.data());
      CHECK(results[k].success());
      CHECK(value.real() == doctest::Approx(f(x)[k]));
      CHECK(slopes[0].real() == doctest::Approx(k == 0 ? 0.5 : 6e6));
    }
  }
  CHECK_THROWS_WITH_AS(recover_outputs(f, 3, options), doctest::Contains("outputs must be the 2"),
                       std::invalid_argument);
}

TEST_CASE("levels and fixed values have their weights") {
  const auto f = [](const std::vector<double>& x) { return x[0] * x[1] + (x[2] == 1 ? x[3] : 0); };
  Options options;
  options.inputs = {Input::uniform(-1, 1), Input::levels({3, 1}, {1, 3}),
                    Input::unordered({1, 2, 1}), Input::fixed(4)};
  for (const bool finite : {false, true}) {
    if (finite) options.inputs[0] = Input::levels({-1, 1});
    const Result result = recover(f, options);
    double power = 0;
    for (const Complex coefficient : result.coefficients) power += std::norm(coefficient);
    CHECK(result.success());
    CHECK(result.dense == finite);
    CHECK(power == doctest::Approx((finite ? 3 : 1) + 8));
  }
}

TEST_CASE("bad inputs are refused before any sample") {
  const auto never = [](const std::vector<double>&) {
    FAIL("the oracle was called");
    return 0.0;
  };
  for (const Input& input :
       {Input::uniform(1, 0), Input::uniform(0, infinity), Input::levels({1, 2}, {1}),
        Input::unordered({1, -1}), Input::distributed([](double) { return 1.0; }),
        Input::distributed([](double share) { return -share; }),
        Input::distributed([](double) { return std::nan(""); })}) {
    Options options;
    options.inputs = {input};
    CHECK_THROWS_WITH_AS(recover(never, options), doctest::Contains("inputs[0]"),
                         std::invalid_argument);
  }
}

}  // namespace
}  // namespace tests
