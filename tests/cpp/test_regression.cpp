// The parts of the sparse regression against direct sums, and whole fits against planted modes.
#include <doctest/doctest.h>

#include <msfft/msfft.hpp>

#include "planted.hpp"

namespace tests {
namespace {

using namespace msfft::detail;

Dataset random_data(const Band& band, size_t count, Random& random) {
  Dataset data(band.dim());
  while (data.size() < count) data.add(band.random_point(random).data(), uniform(random, 0, 1));
  return data;
}

Complex term_at(const MultiIndex& term, const Dataset& data, size_t point) {
  double turns = 0;
  for (const Factor factor : term)
    turns += as_real(factor.index) * to_signed(data.points[point * data.dim + factor.axis]);
  return std::polar(1.0, 2 * pi * turns);
}

const std::vector<MultiIndex>& some_terms() {
  static const std::vector<MultiIndex> terms{{{0, -1}},        {{0, -1}, {1, 2}},
                                             {{1, 2}},         {{1, 2}, {2, -3}, {3, -2}},
                                             {{1, 2}, {2, 1}}, {{0, -1}, {3, -2}}};
  return terms;
}

}  // namespace

TEST_CASE("A Cholesky factor of several tiles solves, and gives the diagonal of the inverse") {
  // I + v v' has the inverse I - v v' / (1 + v'v).
  const Index size = tile_size + 37;
  const Vector v = Vector::LinSpaced(size, -1, 2);
  Matrix gram(size, size);
  for (Index k = 0; k < size; ++k) gram.col(k) = v[k] * v;
  ThreadPool pool(3, {});
  Cholesky factor;
  REQUIRE(factor.factorise(gram, Vector::Ones(size), pool));
  Matrix right = v;
  factor.solve(right);
  const Vector diagonal = factor.inverse_diagonal(pool);
  for (Index k = 0; k < size; ++k) {
    CHECK(right(k, 0) == doctest::Approx(v[k] / (1 + v.squaredNorm())));
    CHECK(diagonal[k] == doctest::Approx(1 - square(v[k]) / (1 + v.squaredNorm())));
  }
  CHECK_FALSE(factor.factorise(gram, Vector::Constant(size, -1), pool));
}

TEST_CASE("Correlations with real and complex terms are direct sums") {
  const Band band({2, 9, 7, 4, 1000}, true);
  const Basis basis(band, std::nullopt, true);
  Random random(1);
  const Dataset data = random_data(band, 1100, random);
  const std::vector<size_t> rows = first_rows(data.size());
  Matrix weights(data.size(), 1);
  for (const size_t i : rows) weights(as_index(i), 0) = data.values[i].real() - 0.5;
  ThreadPool pool(2, {});
  const std::vector<MultiIndex>& terms = some_terms();
  const TermTable table(basis, terms.size(),
                        [&](size_t t) -> const MultiIndex& { return terms[t]; });
  const auto sums = correlate(table, {&data, rows.data(), rows.size()}, weights, pool);
  for (size_t t = 0; t < terms.size(); ++t) {
    Complex direct;
    for (const size_t i : rows) direct += weights(as_index(i), 0) * term_at(terms[t], data, i);
    CHECK(std::abs(sums[t] - direct) < 1e-3);
  }
}

TEST_CASE("After points and terms have come and gone, the residual is orthogonal to the terms") {
  const Band band({2, 9, 7, 4, 1000}, true);
  const Basis basis(band, std::nullopt, true);
  Random random(2);
  const Dataset data = random_data(band, 1200, random);
  const std::vector<size_t> rows = first_rows(data.size());
  const std::vector<MultiIndex>& terms = some_terms();
  ThreadPool pool(2, {});
  System system(basis, data, {}, pool);
  system.add_rows({rows.begin(), rows.begin() + 100});
  system.replace({true}, {terms[0], terms[1], terms[2]});
  system.add_rows({rows.begin() + 100, rows.end()});
  system.replace({true, true, false, true}, {terms[3], terms[4], terms[5]});
  Vector ridge = Vector::Zero(system.columns());
  system.solve(ridge, Matrix::Zero(system.columns(), 1));
  const Matrix left = system.residuals(system.rows());
  CHECK(system.columns() == 9);
  for (const MultiIndex& term : system.terms()) {
    Complex sum;
    for (const size_t i : rows) sum += left(as_index(i), 0) * term_at(term, data, i);
    CHECK(std::abs(sum) < 1e-7);
  }
}

TEST_CASE("The frontier lists each term of a small band once") {
  const Band band({3, 5, 3}, false);
  const Basis basis(band, std::nullopt, true);
  const std::vector<MultiIndex> known{{}};
  const Profile profile(basis, known, {0}, 0.01);
  std::vector<MultiIndex> terms = Frontier(basis, profile, {}).terms(100, 1000);
  std::sort(terms.begin(), terms.end());
  CHECK(terms.size() == (3 * 5 * 3 - 1) / 2);
  CHECK(std::adjacent_find(terms.begin(), terms.end()) == terms.end());
}

TEST_CASE("A fit to given points, and a small budget, find connected modes") {
  const auto f = [](const std::vector<double>& x) {
    return 2 + std::cos(2 * pi * x[0]) * (1 + std::sin(2 * pi * x[3]));
  };
  msfft::Options options;
  options.bandwidth.assign(6, 9);
  Random random(3);
  std::vector<double> points;
  std::vector<Complex> values;
  for (std::vector<double> x(6); values.size() < 80; values.emplace_back(f(x))) {
    for (double& coordinate : x) points.push_back(coordinate = uniform(random, 0, 1));
  }
  const msfft::Result fitted = msfft::fit(values.size(), points.data(), values.data(), options);
  CHECK(fitted.status == msfft::Status::fitted);
  points[7] = infinity;
  CHECK_THROWS_AS(msfft::fit(values.size(), points.data(), values.data(), options),
                  std::invalid_argument);
  options.max_samples = 90;
  for (const msfft::Result& result : {fitted, msfft::recover(f, options)}) {
    CHECK(result.success());
    REQUIRE(result.size() == 7);
    CHECK(std::abs(result.coefficients[0] - 2.0) < 1e-12);
    CHECK(std::abs(result.coefficients[6]) == doctest::Approx(0.25));
  }
}

}  // namespace tests
