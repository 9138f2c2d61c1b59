#include <doctest/doctest.h>

#include <msfft/core/stored.hpp>
#include <msfft/lattice/code/unwrapping.hpp>
#include <msfft/lattice/hash/grid_hash.hpp>
#include <msfft/lattice/solve/residuals.hpp>
#include <msfft/lattice/store/gaps.hpp>
#include <msfft/lattice/store/stored_plan.hpp>

#include "planted.hpp"

namespace tests {
namespace {

using namespace msfft::detail;

/// A round with this code, on a random hash of the band.
RoundPlan plan_with(const Band& band, std::shared_ptr<const Code> code, Random& random) {
  Hash hash = band.grid() ? GridHasher(band).draw(30, true, false, Window(1e-12), random)
                          : Hash::random_lattice(band, 31, random);
  RoundPlan plan{Layout::ladder, std::move(hash), band.random_point(random), std::move(code), 2};
  plan.checks = {band.random_point(random), band.random_point(random)};
  return plan;
}

/// Whether the plan behind a design samples the same points, and its code reads a frequency.
bool deciphers(const RoundPlan& plan, const Band& band, const Frequency& w) {
  const RoundPlan found = plan_behind(plan.design(), band, band, Window(1e-12));
  if (!found.code || !(found.design() == plan.design())) return false;
  std::vector<msfft::Turn> turns(found.code->rows());
  found.code->phases(w.data(), turns.data());
  std::vector<double> phases(turns.size());
  std::transform(turns.begin(), turns.end(), phases.begin(), to_signed);
  Reading reading;
  return found.code->read(phases.data(), 1, reading, [&] { return reading.frequency == w; });
}

}  // namespace

TEST_CASE("A design's shifts tell which unwrapping code to read it with") {
  Random random(1);
  const std::vector<std::vector<Int>> bands{
      {1000003}, {20, 20, 20}, {1, 9, 1, 101, 2, 1}, std::vector<Int>(23, 6), {211, 223}};
  for (const auto& widths : bands) {
    for (const bool grid : {false, true}) {
      for (const double tolerance : {1e-12, 0.003, 0.15}) {
        const Band band(widths, grid);
        const Band read = band.widened(grid || random.coin() ? 1 : 64);
        const RoundPlan plan = plan_with(band, UnwrappingCode::shortest(read, tolerance), random);
        Frequency w = random_frequency(widths, random);
        w.back() += read.width(band.dim() - 1) > 64 * band.width(band.dim() - 1) / 2 ? 7 : 0;
        CHECK(deciphers(plan, band, w));
      }
    }
  }
}

TEST_CASE("They tell a syndrome code too") {
  Random random(2);
  for (const Int width : {2, 5, 12}) {
    for (const bool grid : {false, true}) {
      const Band band(std::vector<Int>(90, width), grid);
      Frequency w(90);
      w[4] = w[77] = -1;
      const auto code = std::make_shared<SyndromeCode>(band, digit_layers(band), 2, 0.05);
      CHECK(deciphers(plan_with(band, code, random), band, w));
    }
  }
}

TEST_CASE("Gaps are filled with the values of modes that are not yet known") {
  Random random(3);
  const Band band({20, 20, 20}, false);
  const Planted modes = plant(band.widths(), 40, random);
  RoundPlan plan{Layout::ladder, Hash::random_lattice(band, 101, random),
                 band.random_point(random)};
  while (plan.rows() < 10) plan.checks.push_back(band.random_point(random));
  const std::vector<Complex> truth = values_at(modes, plan.design());
  std::vector<Complex> values = truth;
  std::vector<size_t> failed;
  for (size_t i = 3; i < values.size(); i += 37) values[failed.emplace_back(i)] = 0;
  ThreadPool pool(1, {});
  Round round(std::move(plan), {values.data(), failed}, 0, false, pool);
  fill_gaps(round, 1e-30, pool);
  for (size_t r = 0; r < round.rows(); ++r) {
    std::vector<Complex> row = round.row(r);
    transform_in_place(round.hash().shape(), row.data(), false);
    for (size_t t = 0; t < row.size(); ++t) REQUIRE(std::abs(row[t] - truth[r * 101 + t]) < 1e-9);
  }
}

TEST_CASE("A stored request that does not fit spends the budget, unless it is the last") {
  const std::vector<StoredSize> requests{{40, std::nullopt}, {50, std::nullopt}, {5, std::nullopt}};
  const StoredFit early = fit_to_budget(requests, 60);
  CHECK(early.in_full == std::vector{true, false, false});
  CHECK(early.exhausted);
  const StoredFit late = fit_to_budget(requests, 94);
  CHECK(late.in_full == std::vector{true, true, false});
  CHECK_FALSE(late.exhausted);
}

TEST_CASE("Answered points are used under any budget, and the others as far as it goes") {
  const std::vector<StoredSize> requests{{40, 40}, {50, 20}, {10, 5}};
  const StoredFit tight = fit_to_budget(requests, 10);
  CHECK(tight.budget == 65);
  CHECK(tight.in_full == std::vector{true, false, false});
  const StoredFit ample = fit_to_budget(requests, 70);
  CHECK(ample.in_full == std::vector{true, false, true});
  CHECK_FALSE(ample.exhausted);
}

}  // namespace tests
