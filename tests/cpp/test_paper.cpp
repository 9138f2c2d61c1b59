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

}  // namespace tests
