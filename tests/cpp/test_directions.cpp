// The process that learns directions: its gradient against differences, and a whole fit of a ridge.
#include <doctest/doctest.h>

#include <msfft/msfft.hpp>

#include "planted.hpp"

namespace tests {

using namespace msfft::detail;

TEST_CASE("The gradient of a process's loss is that of central differences") {
  constexpr Index count = 23;
  constexpr Index dim = 3;
  Random random(1);
  Observations seen{Matrix(count, dim),
                    Matrix(count, 1),
                    std::vector<double>(count, 1),
                    std::vector<double>(count, 1),
                    {}};
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < dim; ++j) seen.coordinates(i, j) = uniform(random, -1.7, 1.7);
    seen.values(i, 0) = std::sin(seen.coordinates(i, 0) - seen.coordinates(i, 2));
  }
  Metric metric(dim);
  metric.add_direction(Vector::Zero(dim));
  for (Index k = 0; k < metric.size(); ++k) metric[k] += uniform(random, -0.4, 0.4);

  ThreadPool pool(1, {});
  Matrix gradient;
  Matrix curvature;
  MetricPosterior(seen, metric, true, pool).differentiate(gradient, curvature);
  for (Index k = 0; k < metric.size(); ++k) {
    const auto loss = [&](double step) {
      Metric moved = metric;
      moved[k] += step;
      return MetricPosterior(seen, moved, false, pool).loss();
    };
    CHECK(gradient(k, 0) == doctest::Approx((loss(1e-5) - loss(-1e-5)) / 2e-5).epsilon(1e-5));
  }
}

TEST_CASE("A ridge gives its direction") {
  msfft::Options options;
  options.inputs.assign(3, msfft::Input::uniform(0, 1));
  options.max_samples = 30;
  const msfft::Result result = msfft::recover(
      [](const std::vector<double>& x) { return std::sin(3 * x[0] - 2 * x[1] + 2 * x[2]); },
      options);
  REQUIRE(result.directions.size() == 3);
  CHECK(result.directions[0] == doctest::Approx(3 / std::sqrt(17)).epsilon(0.02));
  CHECK(result.directions[1] == doctest::Approx(-2 / std::sqrt(17)).epsilon(0.02));
}

}  // namespace tests
