#include <doctest/doctest.h>

#include <msfft/msfft.hpp>

#include "planted.hpp"

namespace tests {
namespace {

using msfft::Options;
using msfft::Result;
using msfft::Status;
using Coordinates = std::vector<double>;

Options options_for(std::vector<Int> bandwidth) {
  Options options;
  options.bandwidth = std::move(bandwidth);
  options.threads = 2;
  return options;
}

}  // namespace

TEST_CASE("Both methods recover planted modes, and count every call") {
  Random random(1);
  const std::vector<std::vector<Int>> bands{{100000}, {5, 6, 7}, std::vector<Int>(23, 20)};
  for (const auto& band : bands) {
    for (const double noise : {0.0, 0.1}) {
      const Planted modes = plant(band, 25, random);
      Int calls = 0;
      const auto f = [&](const Coordinates& x) {
        ++calls;
        return direct_sum(modes, x.data()) + std::polar(noise, uniform(random, 0, 2 * pi));
      };
      Options options = options_for(band);
      const Result adaptive = msfft::recover(f, options);
      check_exact(adaptive, modes, 1e-9 + noise / 2);
      options.paper.emplace();
      options.sparsity = 25;
      options.noise = noise;
      const Result paper = msfft::recover(f, options);
      check_exact(paper, modes, 1e-9 + 2 * noise);
      CHECK(adaptive.nfev + paper.nfev == calls);
    }
  }
}

TEST_CASE("A function on a grid, with and without max_order") {
  Frequency w(40);
  w[3] = 1;
  w[31] = -3;
  const Planted modes{{Frequency(40), 2}, {w, 1}};
  const auto f = [&](const std::vector<Int>& k) {
    return 2.0 + std::polar(1.0, 2 * pi * static_cast<double>(k[3] - 3 * k[31]) / 6);
  };
  Options options = options_for(std::vector<Int>(40, 6));
  options.grid = true;
  check_exact(msfft::recover(f, options), modes, 1e-12);
  options.max_order = 2;
  check_exact(msfft::recover(f, options), modes, 1e-12);
}

TEST_CASE("Arrays, sparse and dense") {
  Random random(2);
  for (const std::vector<Int>& shape : {std::vector<Int>{256, 257}, {1, 65537}, {6, 5}}) {
    const Planted modes = plant(shape, 4, random);
    std::vector<Complex> array;
    for (Int i = 0; i < shape[0]; ++i) {
      for (Int j = 0; j < shape[1]; ++j) {
        const Coordinates x{static_cast<double>(i) / static_cast<double>(shape[0]),
                            static_cast<double>(j) / static_cast<double>(shape[1])};
        array.push_back(direct_sum(modes, x.data()));
      }
    }
    const Result result = msfft::recover_array(msfft::ArrayView::of(array.data(), shape));
    check_exact(result, modes, 1e-9);
    CHECK(result.dense == (array.size() < 100));
  }
}

TEST_CASE("A smooth function meets tol, and its series evaluates it") {
  const auto f = [](const Coordinates& x) {
    return std::exp(std::sin(x[0]) * std::cos(x[1]) + std::sin(x[2]));
  };
  Options options = options_for({31, 31, 31});
  options.period.assign(3, 2 * pi);
  options.tol = 1e-4;
  const Result result = msfft::recover(f, options);
  REQUIRE(result.success());
  CHECK(result.real);
  const Coordinates x{0.3, 1.1, -2};
  Complex value;
  std::vector<Complex> gradient(3);
  msfft::Series(result).evaluate(1, x.data(), options.period.data(), &value, gradient.data());
  CHECK(std::abs(value - f(x)) < 1e-3);
  CHECK(std::abs(gradient[2] - std::cos(x[2]) * f(x)) < 1e-2);
}

TEST_CASE("Every way of ending without success") {
  Random random(3);
  const Planted modes = plant({20, 20, 20}, 30, random);
  const auto f = [&](const Coordinates& x) { return direct_sum(modes, x.data()); };
  CHECK(msfft::recover(f, options_for({20, 20, 8})).status == Status::stalled);
  Options options = options_for({20, 20, 20});
  options.max_samples = 230;
  const Result poor = msfft::recover(f, options);
  CHECK(poor.status == Status::budget);
  CHECK(poor.nfev <= 230);
  options.max_samples.reset();
  options.callback = [](const msfft::Progress& progress) { return progress.partial().size() == 0; };
  CHECK(msfft::recover(f, options).status == Status::stopped);
}

TEST_CASE("Failed runs are omitted on request") {
  Random random(4);
  const Planted modes = plant({20, 20, 20}, 10, random);
  Int failures = 0;
  const auto f = [&](const Coordinates& x) {
    if (random.below(50) > 0) return direct_sum(modes, x.data());
    ++failures;
    return Complex(std::nan(""));
  };
  Options options = options_for({20, 20, 20});
  options.nan_policy = msfft::NanPolicy::omit;
  const Result result = msfft::recover(f, options);
  check_exact(result, modes, 1e-9);
  CHECK(result.nfailed == failures);
  CHECK(result.r2 == doctest::Approx(1));
}

TEST_CASE("An oracle that stores its answers loses none, through history or stored requests") {
  Random random(5);
  const Planted modes = plant(std::vector<Int>(30, 20), 60, random);
  std::vector<msfft::Design> asked;
  const auto oracle = [&](const msfft::Design& design, Complex* values) {
    asked.push_back(design);
    std::copy_n(values_at(modes, design).begin(), design.count(), values);
  };
  Options options = options_for(std::vector<Int>(30, 20));
  options.max_samples = 600;
  const Result first = msfft::recover(oracle, options);
  REQUIRE(first.status == Status::budget);
  const std::vector<msfft::Design> earlier = std::exchange(asked, {});
  SUBCASE("history") {
    options.history.push_back({static_cast<const msfft::Goal&>(options), first.rounds});
  }
  SUBCASE("stored") {
    options.seed = 99;
    for (const auto& design : earlier)
      options.stored.push_back({std::make_shared<msfft::Design>(design), {}});
  }
  options.max_samples.reset();
  check_exact(msfft::recover(oracle, options), modes, 1e-9);
  REQUIRE(asked.size() > earlier.size());
  CHECK(std::equal(earlier.begin(), earlier.end(), asked.begin()));
  options.stored.push_back({std::make_shared<msfft::Design>(), {}});
  CHECK_THROWS_AS(msfft::recover(oracle, options), std::invalid_argument);
}

TEST_CASE("Bad input throws") {
  const auto one = [](const Coordinates&) { return 1.0; };
  CHECK_THROWS_WITH_AS(msfft::recover(one, options_for({4, -1})),
                       "bandwidth must be at least 1, got -1", std::invalid_argument);
  CHECK_THROWS_AS(msfft::recover(one, Options{}), std::invalid_argument);
  CHECK_THROWS_AS(msfft::recover_array({}), std::invalid_argument);
  Options options = options_for({4, 4});
  CHECK_THROWS_AS(msfft::recover([](const Coordinates&) { return std::nan(""); }, options),
                  std::domain_error);
  CHECK_THROWS_AS(msfft::recover([](const Coordinates& x) { return x.at(2); }, options),
                  std::out_of_range);
  CHECK_THROWS_AS(msfft::recover([](const std::vector<Int>&) { return 1.0; }, options),
                  std::invalid_argument);
  options.max_memory = 100;
  CHECK_THROWS_AS(msfft::recover(one, options), msfft::TooLarge);
}

}  // namespace tests
