#include <doctest/doctest.h>

#include <msfft/lattice/code/syndrome.hpp>
#include <msfft/lattice/code/unwrapping.hpp>

#include "planted.hpp"

namespace tests {
namespace {

using namespace msfft::detail;

/// Half of the errors lie at the very edge of what is allowed.
double error_within(double delta, Random& random) {
  return random.coin() ? uniform(random, -delta, delta) : (random.coin() ? 0.999 : -0.999) * delta;
}

/// The estimate of w from phases that are each off by less than delta.
double estimate(const std::vector<double>& shifts, double w, double delta, Random& random) {
  std::vector<double> phases;
  phases.reserve(shifts.size());
  for (const double shift : shifts)
    phases.push_back(centred(shift * w + error_within(delta, random)));
  std::vector<double> doubts(shifts.size());
  return Ladder(std::vector<msfft::Turn>(shifts.size()), shifts, delta)
      .estimate(phases.data(), 0, 0, doubts.data());
}

/// Reads w from the phases at the points that the code asks for, each off by up to `error`.
bool reads(const Code& code, const Band& band, const Frequency& w, double error, Random& random) {
  msfft::Design design;
  design.base.resize(band.dim());
  code.add_rows(design);
  std::vector<msfft::Turn> predicted(code.rows());
  code.phases(w.data(), predicted.data());
  std::vector<double> phases;
  for (size_t row = 0; row < design.rows(); ++row) {
    const msfft::Turn phase = dot(w.data(), design.shift(row).data(), w.size());
    REQUIRE(predicted[row] == phase);
    phases.push_back(to_signed(phase) + uniform(random, -error, error));
  }
  Reading reading;
  return code.read(phases.data(), 100, reading, [] { return true; }) && reading.frequency == w;
}

}  // namespace

TEST_CASE("Theorem 1: the error is at most delta over the last shift") {
  Random random(1);
  for (int trial = 0; trial < 20000; ++trial) {
    const double delta = uniform(random, 0.01, 0.24);
    const double range = std::exp(uniform(random, 1, 18));
    const double w = uniform(random, -range / 2, range / 2);
    std::vector<double> shifts{uniform(random, 0.5, 1) * (1 - 2 * delta) / range};
    for (Int more = random.below(12); more > 0 && shifts.back() < 10; --more) {
      shifts.push_back(shifts.back() * uniform(random, 1, (1 - 2 * delta) / (2 * delta)));
    }
    REQUIRE(std::abs(estimate(shifts, w, delta, random) - w) <= delta / shifts.back());
  }
}

TEST_CASE("The corollary: with enough scales, rounding gives the integer") {
  Random random(2);
  for (int trial = 0; trial < 20000; ++trial) {
    const double delta = uniform(random, 0.01, 0.2);
    const double beta = uniform(random, 1.2, (1 - 2 * delta) / (2 * delta));
    const Int range = 2 + random.below(Int{1} << (1 + random.below(32)));
    const Int w = random_frequency({range}, random)[0];
    std::vector<double> shifts{(1 - 2 * delta) / static_cast<double>(range)};
    const double scales = std::floor(std::log(2 * delta / shifts[0]) / std::log(beta)) + 1;
    while (static_cast<double>(shifts.size()) <= scales) shifts.push_back(shifts.back() * beta);
    REQUIRE(std::llround(estimate(shifts, static_cast<double>(w), delta, random)) == w);
  }
}

TEST_CASE("A ladder steeper than the theorem allows does fail") {
  Random random(3);
  int failures = 0;
  for (int trial = 0; trial < 100; ++trial) {
    failures += std::abs(estimate({0.008, 0.008 * 6}, 7, 0.1, random) - 7) > 0.1 / 0.048 ? 1 : 0;
  }
  CHECK(failures > 10);
}

TEST_CASE("Unwrapping and its inverse, for any band, at the corners too") {
  Random random(4);
  for (int trial = 0; trial < 1000; ++trial) {
    std::vector<Int> widths(1 + random.index(30));
    for (Int& n : widths) n = 1 + random.below(Int{1} << (trial % 10 == 0 ? 38 : 5));
    const Band band(widths, random.coin());
    const double tolerance = std::exp(uniform(random, std::log(1e-9), std::log(0.2)));
    const auto code = UnwrappingCode::shortest(band, tolerance);
    Frequency w = random_frequency(widths, random);
    REQUIRE(reads(*code, band, w, 0.6 * tolerance, random));
    for (size_t j = 0; j < w.size(); ++j)
      w[j] = random.coin() ? -(widths[j] / 2) : (widths[j] - 1) / 2;
    REQUIRE(reads(*code, band, w, 0.6 * tolerance, random));
  }
}

TEST_CASE("Syndromes encode every frequency of low order") {
  Random random(5);
  for (int trial = 0; trial < 300; ++trial) {
    std::vector<Int> widths(1 + random.index(200), 2 + random.below(24));
    if (random.coin()) widths.back() = 2 + random.below(100);
    const Band band(widths, random.coin());
    const size_t order = 1 + random.index(4);
    const Frequency entries = random_frequency(widths, random);
    Frequency w(widths.size());
    for (size_t k = random.index(order + 1); k > 0; --k) {
      const size_t j = random.index(w.size());
      w[j] = entries[j];
    }
    REQUIRE(reads(SyndromeCode(band, digit_layers(band), order, 0.05), band, w, 0.03, random));
  }
}

}  // namespace tests
