// Growth's parts against direct sums, and whole fits against planted modes.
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

Complex word_at(const Word& word, const Dataset& data, size_t point) {
  double turns = 0;
  for (const Letter letter : word)
    turns += as_real(letter.index) * to_signed(data.points[point * data.dim + letter.axis]);
  return std::polar(1.0, 2 * pi * turns);
}

const std::vector<Word>& some_words() {
  static const std::vector<Word> words{{{0, -1}},        {{0, -1}, {1, 2}},
                                       {{1, 2}},         {{1, 2}, {2, -3}, {3, -2}},
                                       {{1, 2}, {2, 1}}, {{0, -1}, {3, -2}}};
  return words;
}

}  // namespace

TEST_CASE("A Cholesky factor of several tiles solves, and gives the diagonal of the inverse") {
  // I + v v' has the inverse I - v v' / (1 + v'v).
  const Index size = tile_size + 37;
  const Vector v = Vector::LinSpaced(size, -1, 2);
  Matrix gram(size, size);
  for (Index k = 0; k < size; ++k) gram.col(k) = v[k] * v;
  Team team(3, {});
  Cholesky factor;
  REQUIRE(factor.factorise(gram, Vector::Ones(size), team));
  Matrix right = v;
  factor.solve(right);
  const Vector diagonal = factor.inverse_diagonal(team);
  for (Index k = 0; k < size; ++k) {
    CHECK(right(k, 0) == doctest::Approx(v[k] / (1 + v.squaredNorm())));
    CHECK(diagonal[k] == doctest::Approx(1 - square(v[k]) / (1 + v.squaredNorm())));
  }
  CHECK_FALSE(factor.factorise(gram, Vector::Constant(size, -1), team));
}

TEST_CASE("Correlations with real and complex words are direct sums") {
  const Band band({2, 9, 7, 4, 1000}, true);
  const Basis basis(band, 1, std::nullopt, true);
  Random random(1);
  const Dataset data = random_data(band, 1100, random);
  const std::vector<size_t> rows = first_rows(data.size());
  Matrix weights(data.size(), 1);
  for (const size_t i : rows) weights(as_index(i), 0) = data.values[i].real() - 0.5;
  Team team(2, {});
  const std::vector<Word>& words = some_words();
  const Spelling spelling(basis, words.size(), [&](size_t t) -> const Word& { return words[t]; });
  const auto sums = correlate(spelling, {&data, rows.data(), rows.size()}, weights, team);
  for (size_t t = 0; t < words.size(); ++t) {
    Complex direct;
    for (const size_t i : rows) direct += weights(as_index(i), 0) * word_at(words[t], data, i);
    CHECK(std::abs(sums[t] - direct) < 1e-3);
  }
}

TEST_CASE("After points and words have come and gone, the residual is orthogonal to the words") {
  const Band band({2, 9, 7, 4, 1000}, true);
  const Basis basis(band, 1, std::nullopt, true);
  Random random(2);
  const Dataset data = random_data(band, 1200, random);
  const std::vector<size_t> rows = first_rows(data.size());
  const std::vector<Word>& words = some_words();
  Team team(2, {});
  System system(basis, data, {}, team);
  system.add_rows({rows.begin(), rows.begin() + 100});
  system.replace({true}, {words[0], words[1], words[2]});
  system.add_rows({rows.begin() + 100, rows.end()});
  system.replace({true, true, false, true}, {words[3], words[4], words[5]});
  Vector ridge = Vector::Zero(system.columns());
  system.solve(ridge, Matrix::Zero(system.columns(), 1));
  const Matrix left = system.residuals(system.rows());
  CHECK(system.columns() == 9);
  for (const Word& word : system.words()) {
    Complex sum;
    for (const size_t i : rows) sum += left(as_index(i), 0) * word_at(word, data, i);
    CHECK(std::abs(sum) < 1e-7);
  }
}

TEST_CASE("The frontier spells each word of a small band once") {
  const Band band({3, 5, 3}, false);
  const Basis basis(band, 1, std::nullopt, true);
  const std::vector<Word> known{{}};
  const Profile profile(basis, known, {0}, 0.01);
  std::vector<Word> words = Frontier(basis, profile, {}).words(100, 1000);
  std::sort(words.begin(), words.end());
  CHECK(words.size() == (3 * 5 * 3 - 1) / 2);
  CHECK(std::adjacent_find(words.begin(), words.end()) == words.end());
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
