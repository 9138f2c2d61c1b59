#include <doctest/doctest.h>

#include <msfft/msfft.hpp>

#include "planted.hpp"

namespace tests {
namespace {

using namespace msfft::detail;

Complex uniform_noise(double sigma, Random& random) {
  const double re = uniform(random, -1, 1);
  return sigma * std::sqrt(1.5) * Complex(re, uniform(random, -1, 1));
}

/// The share of symbols that are wrong, where unit modes lie at random in lattices of these sizes.
double share_wrong(size_t modes, const std::vector<size_t>& sizes, Int alphabet, Complex outlier) {
  constexpr double sigma = 0.3;
  Random random(modes);
  Mixture mixture;
  mixture.modes = modes;
  for (const size_t size : sizes) {
    for (size_t k = 0; k < modes; ++k) {
      const size_t bin = mixture.first.back() + random.index(size);
      mixture.terms.push_back({bin, std::complex<float>(std::polar(1.0, uniform(random, 0, 7)))});
    }
    mixture.first.push_back(mixture.first.back() + size);
    mixture.noise.resize(mixture.first.back(), square(sigma) / as_real(size));
  }
  MixedRow row{alphabet, {}, std::vector<bool>(sizes.size(), true), {}, {}};
  for (const double power : mixture.noise)
    row.sums.push_back(uniform_noise(std::sqrt(power), random));
  for (size_t b = 0; b < sizes[0]; ++b) row.sums[b] += outlier;
  std::vector<Int> truth(modes);
  for (Int& symbol : truth) symbol = random.below(alphabet);
  for (size_t t = 0; t < mixture.terms.size(); ++t) {
    const double angle = 2 * pi * as_real(truth[t % modes]) / as_real(alphabet);
    row.sums[mixture.terms[t].bin] += Complex(mixture.terms[t].gain) * std::polar(1.0, angle);
  }
  ThreadPool pool(1, {});
  unmix(mixture, {&row}, pool);
  double wrong = 0;
  for (size_t k = 0; k < modes; ++k) wrong += row.symbols[k].best == truth[k] ? 0 : 1;
  return wrong / as_real(modes);
}

}  // namespace

TEST_CASE("The phases at a residue code's shifts encode the frequency, and its design tells it") {
  Random random(1);
  int codes = 0;
  for (int trial = 0; trial < 500; ++trial) {
    std::vector<Int> widths(2 + random.index(30));
    for (Int& n : widths) n = 1 + random.below(trial % 5 == 0 ? 5000 : 30);
    const Band band(widths, false);
    const ResidueCode code(band, residues_for(band, 2 + random.below(largest_modulus - 1)));
    if (code.rows() == 0) continue;
    ++codes;
    msfft::Design design;
    design.base.resize(band.dim());
    code.add_rows(design);
    const auto told = ResidueCode::behind(design, band);
    REQUIRE(told != nullptr);
    const Frequency w = random_frequency(widths, random);
    std::vector<msfft::Turn> predicted(code.rows());
    told->phases(w.data(), predicted.data());
    std::vector<Int> symbols;
    for (size_t r = 0; r < code.rows(); ++r) {
      REQUIRE(predicted[r] == dot(w.data(), design.shift(r).data(), w.size()));
      symbols.push_back(nearest_step(predicted[r], code.residues()[r].modulus));
    }
    Frequency spelt(w.size());
    REQUIRE(code.decode(symbols.data(), spelt.data()));
    REQUIRE(spelt == w);
  }
  CHECK(codes > 400);
}

TEST_CASE("Fewer bins than modes tell every symbol, but half as many do not") {
  CHECK(share_wrong(200, {29, 31, 37, 41}, 20, 0) == 0);
  CHECK(share_wrong(200, {29, 31, 37, 41}, 3, 0) == 0);
  CHECK(share_wrong(200, {13, 17, 19, 23}, 20, 0) > 0.5);
}

TEST_CASE("An outlier costs a row one of its lattices, and no more") {
  CHECK(share_wrong(200, {23, 29, 31, 37, 43}, 20, 1e4) == 0);
}

TEST_CASE("A line's lattices have coprime sizes that add up, and do not divide all names") {
  const Band band({20, 20}, false);
  const Slice line(band, Point(2), {{1, 1000}});
  Random random(3);
  ThreadPool pool(1, {});
  for (const Int factor : {1, 6}) {
    std::vector<ProjectedMode> modes(64);
    for (ProjectedMode& mode : modes) mode.projection = {factor * random.below(1000000)};
    for (const double bins : {60.0, 150.0}) {
      Store store(false);
      std::vector<Round*> rounds;
      Int sum = 0;
      for (size_t left = 4; left > 0; --left) {
        const Int size = LatticeChoice(line, rounds, modes).share_of(bins - as_real(sum), left);
        CHECK(std::gcd(size, factor) == 1);
        for (const Round* other : rounds)
          CHECK(std::gcd(size, static_cast<Int>(other->bins())) == 1);
        RoundPlan plan = line.plan_for({{{size, {1}}}, {0}});
        plan.references = 1;
        std::vector<Complex> values(static_cast<size_t>(size));
        rounds.push_back(&store.add(std::move(plan), {values.data(), {}}, 0, pool));
        sum += size;
      }
      CHECK(std::abs(as_real(sum) - bins) <= 1);
    }
  }
}

TEST_CASE("Dear samples are saved by reading all modes at once") {
  Random random(2);
  msfft::Options options;
  options.bandwidth.assign(30, 20);
  const Planted modes = plant(options.bandwidth, 48, random);
  const auto oracle = [&](const msfft::Design& design, Complex* values) {
    for (const Complex value : values_at(modes, design))
      *values++ = value + uniform_noise(0.5, random);
  };
  const msfft::Result peeled = msfft::recover(oracle, options);
  options.cost = 1;
  const msfft::Result result = msfft::recover(oracle, options);
  REQUIRE(result.success());
  REQUIRE(result.size() == modes.size());
  for (size_t k = 0; k < result.size(); ++k) {
    const Int* w = &result.frequencies[k * result.dim];
    CHECK(std::abs(result.coefficients[k] - modes.at({w, w + result.dim})) < 0.1);
  }
  CHECK(result.nfev < peeled.nfev);
}

}  // namespace tests
