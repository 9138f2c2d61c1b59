#include <doctest/doctest.h>

#include <msfft/lattice/hash/grid_hash.hpp>
#include <msfft/lattice/paper.hpp>
#include <msfft/lattice/store/round.hpp>

#include "planted.hpp"

namespace tests {
namespace {

using namespace msfft::detail;

Round sample(const Planted& modes, const Band& band, Hash hash, size_t rows, Random& random) {
  RoundPlan plan{Layout::ladder, std::move(hash), band.random_point(random)};
  while (plan.rows() < rows) plan.checks.push_back(band.random_point(random));
  std::vector<Complex> values = values_at(modes, plan.design());
  ThreadPool pool(2, {});
  return {std::move(plan), {values.data(), {}}, 0, false, pool};
}

/// The largest RMS of a bin once the modes are subtracted where the hash puts them.
double unexplained(Round round, const Planted& modes) {
  Phasors phasors;
  for (const auto& [w, a] : modes) {
    round.subtract(round.hash().footprint(w.data()), a, round.signature(w.data(), phasors));
  }
  double largest = 0;
  for (size_t b = 0; b < round.bins(); ++b) largest = std::max(largest, mean_power(round.bin(b)));
  return std::sqrt(largest);
}

}  // namespace

TEST_CASE("The next prime") {
  const std::map<Int, Int> known{{0, 2}, {2, 2}, {8, 11}, {24, 29}, {512, 521}, {4194300, 4194301}};
  for (const auto& pair : known) CHECK(next_prime(pair.first) == pair.second);
}

TEST_CASE("Phasors equal the standard library's") {
  Random random(1);
  Phasors phasors;
  std::vector<msfft::Turn> turns(1001);
  for (size_t i = 0; i < turns.size(); ++i) turns[i] = i < 8 ? i << 61U : random.turn();
  std::copy(turns.begin(), turns.end(), phasors.phases(turns.size()));
  const Row row = phasors.evaluate(0);
  for (size_t i = 0; i < turns.size(); ++i) {
    REQUIRE(std::abs(row[i] - std::polar(1.0, 2 * pi * to_signed(turns[i]))) < 1e-15);
  }
}

TEST_CASE("A dot product wraps as 64-bit integers do") {
  Random random(5);
  for (size_t dim = 1; dim < 40; ++dim) {
    const Frequency w = random_frequency(std::vector<Int>(dim, Int{1} << 44), random);
    std::vector<msfft::Turn> shift(dim);
    msfft::Turn sum = 0;
    for (size_t j = 0; j < dim; ++j)
      sum += static_cast<msfft::Turn>(w[j]) * (shift[j] = random.turn());
    CHECK(dot(w.data(), shift.data(), dim) == sum);
  }
}

TEST_CASE("Rader's transform equals the direct sum") {
  Random random(6);
  for (const size_t prime : {3U, 5U, 41U, 109U, 191U}) {
    const Rader rader(prime);
    std::vector<Complex> values(prime);
    std::vector<DftCell<double>> cells(prime);
    for (size_t t = 0; t < prime; ++t) {
      values[t] = std::polar(uniform(random, 0, 1), uniform(random, 0, 7));
      cells[rader.place(t)] = {values[t].real(), values[t].imag()};
    }
    rader.transform(cells.data());
    for (size_t b = 0; b < prime; ++b) {
      Complex sum;
      for (size_t t = 0; t < prime; ++t)
        sum += values[t] * std::polar(1.0, -2 * pi * as_real(b * t % prime) / as_real(prime));
      REQUIRE(std::abs(sum - Complex(cells[rader.place(b)].r, cells[rader.place(b)].i)) < 1e-12);
    }
  }
  CHECK(Rader::pays(257));
  CHECK_FALSE(Rader::pays(263));  // 262 = 2 * 131
}

TEST_CASE("A prime-length DFT puts each mode in its bin, at any number of rows") {
  Random random(2);
  const Band band({7, 20, 1, 1000}, false);
  const Planted modes = plant(band.widths(), 9, random);
  for (const Int prime : {2, 5, 71, 127, 257, 1031}) {
    for (const size_t rows : {1U, 2U, 7U, 67U}) {
      const Hash hash = Hash::random_lattice(band, prime, random);
      CHECK(unexplained(sample(modes, band, hash, rows, random), modes) < 1e-11);
    }
  }
}

TEST_CASE("So do the subgroups and windows of a grid") {
  Random random(3);
  const std::vector<std::vector<Int>> grids{
      {4096}, {10007}, {12, 35, 8}, {2, 2, 2, 2, 2, 2, 2, 2}, {211, 223}};
  for (const auto& widths : grids) {
    const Band band(widths, true);
    const Planted modes = plant(widths, 9, random);
    for (const bool thorough : {false, true}) {
      const Hash hash = GridHasher(band).draw(30, thorough, false, Window(1e-12), random);
      CHECK(unexplained(sample(modes, band, hash, 3, random), modes) < 1e-10);
    }
  }
}

TEST_CASE("The vote passes a lone mode and fails a collision") {
  Random random(4);
  const Band band({100}, false);
  const Planted modes{{{3}, 1}, {{10}, 0.5}, {{5}, 1}};
  const Round round = sample(modes, band, Hash(band, {{7, {1}}}), 1 + 4 * 6, random);
  CHECK(collision_votes(round.bin(5), 6, 1e-9) == 0);
  CHECK(collision_votes(round.bin(3), 6, 0.05) == 6);
  CHECK(magnitude_spread(round.bin(5), mean_power(round.bin(5))) < 1e-9);
  CHECK(magnitude_spread(round.bin(3), mean_power(round.bin(3))) > 0.15);
}

TEST_CASE("A thread pool covers each item once, and passes on what a task throws") {
  ThreadPool pool(3, {});
  std::vector<int> visits(10007);
  pool.for_each(visits.size(), 1e3, [&](size_t begin, size_t end) {
    for (size_t i = begin; i < end; ++i) ++visits[i];
  });
  CHECK(visits == std::vector<int>(visits.size(), 1));
  const auto failing = [](size_t, size_t) { throw std::range_error("mine"); };
  CHECK_THROWS_AS(pool.for_each(1000, 1e3, failing), std::range_error);
}

TEST_CASE("A poll that throws ends long tasks on every thread") {
  for (const size_t tasks : {1U, 2U, 6U}) {
    ThreadPool pool(3, [] { throw std::out_of_range("interrupted"); });
    const auto endless = [&](size_t /*begin*/, size_t /*end*/) {
      for (;;) pool.poll_from_task();
    };
    CHECK_THROWS_AS(pool.for_each(tasks, 1e8, endless), std::out_of_range);
  }
}

}  // namespace tests
