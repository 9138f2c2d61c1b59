// The paper's method through its own header.
#include <doctest/doctest.h>

#include <msfft/paper.hpp>

#include "planted.hpp"

namespace tests {

TEST_CASE("recover_paper takes either kind of oracle, and its usual parameters unless told") {
  Random random(1);
  msfft::Options options;
  options.bandwidth.assign(12, 20);
  const Planted modes = plant(options.bandwidth, 10, random);
  const auto pointwise = [&](const std::vector<double>& x) { return direct_sum(modes, x.data()); };
  const auto batched = [&](const msfft::Design& design, Complex* values) {
    std::copy_n(values_at(modes, design).begin(), design.count(), values);
  };
  CHECK_THROWS_AS(msfft::recover_paper(pointwise, options), std::invalid_argument);

  options.sparsity = 10;
  options.noise = 0;
  const msfft::Result usual = msfft::recover_paper(pointwise, options);
  check_exact(usual, modes, 1e-9);
  options.paper = msfft::PaperMethod{};
  CHECK(msfft::recover_paper(batched, options).nfev == usual.nfev);
  options.paper->beta = 10;
  const msfft::Result steep = msfft::recover_paper(batched, options);
  check_exact(steep, modes, 1e-9);
  CHECK(steep.nfev < usual.nfev);
}

TEST_CASE("The paper's rounds alone find the modes, with no loop or check around them") {
  using namespace msfft::detail;
  Random random(2);
  msfft::Options options;
  options.bandwidth.assign(12, 20);
  options.sparsity = 10;
  options.noise = 0;
  const Planted modes = plant(options.bandwidth, 10, random);
  const auto oracle = [&](const msfft::Design& design, Complex* values) {
    std::copy_n(values_at(modes, design).begin(), design.count(), values);
  };
  LatticeRun run(oracle, options, false, paper_conventions());
  PaperState paper(run, {});
  Adjustments adjust;
  adjust.least_tau = 1e-9;
  while (missing_modes(run, adjust) > 0) {
    REQUIRE(paper.i < 20);
    paper_round(run, paper, adjust,
                [&](const RoundPlan& plan) { return &run.take(plan, plan.design()); });
    run.reassess();
  }
  check_exact(run.result({msfft::Status::converged, ""}), modes, 1e-9);
}

}  // namespace tests
