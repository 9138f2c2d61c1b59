// Tones against planted ones, and long transforms against direct sums.
#include <doctest/doctest.h>

#include <msfft/msfft.hpp>

namespace tests {
namespace {

using namespace msfft;
using namespace msfft::detail;

std::vector<double> two_tones(size_t length) {
  std::vector<double> record(length);
  Random random(1);
  for (size_t t = 0; t < length; ++t) {
    record[t] = 2 + std::cos(2 * pi * 0.1234567 * as_real(t) + 1) +
                0.3 * std::cos(2 * pi * 0.4321 * as_real(t)) + 0.01 * to_signed(random.turn());
  }
  return record;
}

TEST_CASE("tones are measured in records of any length, across a gap") {
  for (const size_t length : {61, 3001, 300007}) {
    std::vector<double> record = two_tones(length);
    std::fill_n(&record[length / 3], length / 20, std::nan(""));
    const ArrayView view = ArrayView::of(record.data(), {static_cast<Int>(length)});
    CHECK_THROWS_AS(find_tones(view), std::domain_error);
    ToneOptions options;
    options.nan_policy = NanPolicy::omit;
    options.fs = 10;
    const Tones tones = find_tones(view, options);
    REQUIRE(tones.size() == 2);
    CHECK(tones.success());
    CHECK(std::abs(tones.frequencies[0] - 1.234567) < 4 * tones.frequency_errors[0]);
    CHECK(std::abs(tones.amplitudes[1] - 0.3) < 4 * tones.amplitude_errors[1]);
    CHECK(tones.phases[0] == doctest::Approx(1).epsilon(0.01));
    CHECK(tones.nfev < 30000);
  }
}

TEST_CASE("a tone that decays is no success, on a trend too") {
  std::vector<Complex> record(2000);
  for (size_t t = 0; t < record.size(); ++t)
    record[t] = std::exp(Complex(-0.002, -1) * as_real(t)) + 0.001 * as_real(t);
  const Tones tones = find_tones(ArrayView::of(record.data(), {2000}));
  CHECK(tones.status == Status::stalled);
  CHECK(tones.size() == 1);
}

TEST_CASE("a long line's transform equals direct sums") {
  ThreadPool pool(2, nullptr);
  for (const size_t length : {70000, 65539}) {
    const std::vector<double> record = two_tones(length);
    std::vector<Complex> values(record.begin(), record.end());
    values.resize(room_for_line(length));
    transform_line(values.data(), length, pool);
    for (const size_t k : {size_t{0}, size_t{1}, size_t{8642}, length - 1}) {
      Complex sum;
      for (size_t t = 0; t < length; ++t)
        sum += std::polar(1.0, -2 * pi * as_real(k * t % length) / as_real(length)) * record[t];
      CHECK(std::abs(values[k] - sum) < 1e-7);
    }
  }
}

TEST_CASE("sorting by digits agrees with sorting by comparison") {
  Random random(2);
  std::vector<double> sizes(5000);
  for (double& size : sizes)
    size = std::exp(as_real(random.below(40))) * (1 + 1e-12 * as_real(random.below(9)));
  std::vector<size_t> sorted = first_rows(sizes.size());
  std::vector<size_t> expected = sorted;
  ThreadPool pool(1, nullptr);
  sort_by_falling(sorted, sizes.size(), [&](size_t k) { return sizes[k]; }, pool);
  std::stable_sort(expected.begin(), expected.end(),
                   [&](size_t a, size_t b) { return sizes[a] > sizes[b]; });
  CHECK(sorted == expected);
}

}  // namespace
TEST_CASE("Each condition of the rule for tones denies a success by itself") {
  ToneSummary found;
  found.noise = 1;
  found.variance = 10;
  found.limit = 0.1;
  found.reads = 1000;
  found.hidden = 0;
  found.unchanged = true;
  const auto succeeds = [&] {
    const std::optional<Ending> ending = ending_of_tones({}, found, false);
    return ending && is_success(ending->status);
  };
  REQUIRE(succeeds());
  SUBCASE("a comb that disagrees") { found.unchanged = false; }
  SUBCASE("a raised floor") { found.hidden = 0.5; }
  SUBCASE("a peak that is left") { found.unread = 0.5; }
  SUBCASE("noise that can hide a tone") { found.limit = 0.5; }
  SUBCASE("a line that is not steady") { found.unsteady_share = 0.5; }
  SUBCASE("a narrow band") {
    found.whole = true;
    found.narrow_band = 5;
  }
  SUBCASE("gaps") {
    found.gaps = 900;
    found.coloured = true;
  }
  CHECK_FALSE(succeeds());
}

}  // namespace tests
