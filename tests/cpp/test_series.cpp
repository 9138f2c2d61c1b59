// Computing with a series and starting from one, against direct sums.
#include <doctest/doctest.h>

#include <array>
#include <msfft/msfft.hpp>

#include "planted.hpp"

namespace tests {
namespace {

using namespace msfft;

FourierModes rows_of(const Planted& modes) {
  FourierModes rows;
  for (const auto& [w, a] : modes) {
    rows.dim = w.size();
    rows.frequencies.insert(rows.frequencies.end(), w.begin(), w.end());
    rows.coefficients.push_back(a);
  }
  return rows;
}

Planted modes_of(const FourierModes& rows) {
  Planted modes;
  for (size_t i = 0; i < rows.size(); ++i) {
    const Int* w = &rows.frequencies[i * rows.dim];
    REQUIRE(modes.emplace(Frequency(w, w + rows.dim), rows.coefficients[i]).second);
  }
  return modes;
}

TEST_CASE("a product has the values of its factors multiplied") {
  Random random(0);
  const std::vector<Int> widths{5, 4, 6};
  const Planted a = plant(widths, 40, random);
  const Planted b = plant(widths, 30, random);
  ProductOptions on_grid;
  on_grid.grid = widths;
  const Planted product = modes_of(multiply_series(rows_of(a), rows_of(b)));
  const Planted wrapped = modes_of(multiply_series(rows_of(a), rows_of(b), on_grid));
  CHECK(wrapped.size() <= 120);
  const std::array<double, 3> x{2.0 / 5, 3.0 / 4, 1.0 / 6};
  const Complex expected = direct_sum(a, x.data()) * direct_sum(b, x.data());
  CHECK(std::abs(direct_sum(product, x.data()) - expected) < 1e-10);
  CHECK(std::abs(direct_sum(wrapped, x.data()) - expected) < 1e-10);
}

TEST_CASE("a product of unlike factors, or one that outgrows the memory, is refused") {
  Random random(1);
  const FourierModes a = rows_of(plant({99, 99, 99}, 300, random));
  CHECK_THROWS(multiply_series(a, rows_of(plant({9}, 3, random))));
  ProductOptions small;
  small.max_memory = 1e5;
  CHECK_THROWS(multiply_series(a, a, small));
}

TEST_CASE("expected modes save samples, and one that was not expected is found") {
  Random random(2);
  const std::vector<Int> widths(12, 20);
  const Planted modes = plant(widths, 200, random);
  const auto f = [&](const std::vector<double>& x) { return direct_sum(modes, x.data()); };
  Options options;
  options.bandwidth = widths;
  options.seed = 0;
  const Result searched = recover(f, options);
  options.frequencies = rows_of(modes).frequencies;
  options.frequencies[1] = options.frequencies[1] == 0 ? 1 : 0;
  const Result started = recover(f, options);
  check_exact(started, modes, 1e-8);
  CHECK(started.nfev < searched.nfev);
}

}  // namespace
}  // namespace tests
