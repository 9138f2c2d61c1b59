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

TEST_CASE("A Gaussian process's errors and variances with a point left out are those of a refit") {
  constexpr Index count = 9;
  constexpr double noise = 0.05;
  const auto kernel_at = [](double a, double b) { return std::exp(-square(a - b) / 8); };
  const auto kernel_of = [&](Index size, double shift) {
    Matrix kernel(size, size);
    for (Index c = 0; c < size; ++c) {
      for (Index r = 0; r < size; ++r) kernel(r, c) = kernel_at(as_real(r), as_real(c) + shift);
    }
    return kernel;
  };
  ThreadPool pool(1, {});
  const auto process_of = [&](Index size) {
    Matrix values(size, 2);
    for (Index i = 0; i < size; ++i) {
      values(i, 0) = std::sin(as_real(i));
      values(i, 1) = std::cos(as_real(i * i));
    }
    GaussianProcess process;
    REQUIRE(process.factorise(kernel_of(size, 0), Vector::Constant(size, noise), pool));
    REQUIRE(process.condition(values));
    return process;
  };
  const GaussianProcess all = process_of(count);
  const GaussianProcess others = process_of(count - 1);
  const double last = count - 1;

  Complex residual(std::sin(last), std::cos(last * last));
  for (Index i = 0; i < others.size(); ++i)
    residual -=
        kernel_at(as_real(i), last) * Complex(others.weights()(i, 0), others.weights()(i, 1));
  std::vector<double> shares(count);
  shares.back() = 1;
  for (const Vector& precisions : {all.precisions(pool), all.derivative(pool).precisions})
    CHECK(all.errors(precisions, shares).left_out == doctest::Approx(power_of(residual)));

  const auto explained_at = [&](double x) {
    Matrix row(1, others.size());
    for (Index i = 0; i < others.size(); ++i) row(0, i) = kernel_at(as_real(i), x);
    others.factor().whiten(row, pool);
    return inner_product(row.data(), row.data(), row.size());
  };
  const Vector rises = LeftOutVariance(all, pool).rises(kernel_of(count, 1.5), 1 + noise);
  CHECK(rises[count - 1] == doctest::Approx(explained_at(last) - explained_at(last + 1.5)));
}

TEST_CASE(
    "Only a short exact series, fitted to all drawn points, outweighs a fold that missed it") {
  msfft::Options options;
  options.bandwidth = {9, 9};
  FitSummary fit;
  for (int test = 0; test < 40; ++test) fit.held_out.add(test < 8 ? 0.1 : 0);
  fit.variance_at_points = 1;
  fit.rounding = 1e-15;
  fit.points = 40;
  fit.varying = 9;
  fit.unknowns = 10;
  fit.exact = fit.drawn = fit.cross_validated = true;
  const auto succeeds = [&](const FitSummary& summary) {
    return fit_rule::success_of_drawn(summary, options, Domain(options), true).has_value();
  };
  CHECK(succeeds(fit));
  for (const auto flag : {&FitSummary::exact, &FitSummary::drawn, &FitSummary::cross_validated}) {
    FitSummary without = fit;
    without.*flag = false;
    CHECK_FALSE(succeeds(without));
  }
  FitSummary longer = fit;
  longer.unknowns = 11;
  CHECK_FALSE(succeeds(longer));
  options.grid = true;
  CHECK_FALSE(succeeds(fit));
}

TEST_CASE("A finite domain is known once every cell has a value, and repeats show no noise") {
  CHECK(fit_rule::is_known_everywhere({81, 81 + standard::pairs, 81, false}, false));
  CHECK(fit_rule::is_known_everywhere({81, 81, 81, false}, true));
  CHECK_FALSE(fit_rule::is_known_everywhere({81, 81, 81, false}, false));
  CHECK_FALSE(fit_rule::is_known_everywhere({81, 200, 80, false}, true));
  CHECK_FALSE(fit_rule::is_known_everywhere({81, 200, 81, true}, true));
}

TEST_CASE("The prior over all terms has the gradient of its loss, and the values of its series") {
  msfft::Options options;
  options.bandwidth = {6, 5, 3};
  options.inputs = {msfft::Input::uniform(-1, 2), std::nullopt, std::nullopt};
  const Domain domain(options);
  Random random(4);
  const msfft::Design design = domain.draw(70, std::nullopt, random);
  std::vector<Complex> values;
  for (const double* x = design.coordinates.data(); values.size() < 70; x += 3)
    values.push_back(std::polar(2 + x[0], std::sin(2 * pi * (x[1] - x[2]))) +
                     uniform(random, 0, 0.1));
  const Samples samples{70, design.coordinates.data(), 1, values.data()};
  const Problem problem{options, domain, samples, {tuning::given_effort, 5, 5, 70}, {}, {}};
  ThreadPool pool(2, {});
  const Dataset data = read_column(samples, 0, domain, pool).data;
  const Basis basis(domain.band, std::nullopt, false, axes_of(problem.families, Picks(3)));
  WarmStart warm;
  const FitContext context{problem, data, units_of(data), basis, {}, pool, warm, {}, {}};
  const SmoothPrior prior(basis, domain, data);
  SmoothFitter fitter(prior, data, context.units, first_rows(70), pool);

  const std::vector<double> start = prior.start();
  std::vector<double> gradient;
  std::vector<double> unused;
  const double loss = fitter.loss(start, gradient);
  for (size_t k = 0; k < start.size(); ++k) {
    std::vector<double> moved = start;
    moved[k] += 1e-6;
    CHECK((fitter.loss(moved, unused) - loss) / 1e-6 == doctest::Approx(gradient[k]).epsilon(1e-3));
  }

  // Where all points are centres, the fit to further points gives the same posterior mean.
  std::optional<SmoothPosterior> posterior = fitter.solve(start);
  if (!posterior) throw std::logic_error("the covariance is not definite");
  for (const bool extended : {false, true}) {
    if (extended) fitter.extend(*posterior, start, first_rows(70));
    const auto modes = PosteriorSeries(*posterior, prior, context).cut(first_rows(70), 1000).modes;
    const auto errors = errors_at(modes, basis.axes(), data, first_rows(70), pool);
    CHECK(variance_of(errors) / square(context.units.scale) ==
          doctest::Approx(posterior->errors.misfit).scale(0).epsilon(0.3));
  }
}

TEST_CASE("A table's columns and categories are distributed as their values are") {
  std::vector<double> points;
  std::vector<double> sizes;
  std::vector<double> kinds;
  std::vector<Complex> values;
  msfft::Options options;
  for (int i = 0; i < 36; ++i) {
    sizes.push_back(square(i % 9));
    kinds.push_back(std::min(i / 9, 2));
    points.insert(points.end(), {sizes.back(), kinds.back()});
    values.emplace_back(std::sqrt(sizes.back()) + (kinds.back() == 1 ? 4 : 0) +
                        std::sin(i * i) / 100);
    options.groups.push_back(i / 2);
  }
  options.inputs = {msfft::Input::column(sizes), msfft::Input::categories(kinds)};
  const msfft::Result result = msfft::fit(36, points.data(), values.data(), options);
  CHECK(result.coefficients[0].real() == doctest::Approx(5).epsilon(0.01));
  CHECK(total_power(result.coefficients) == doctest::Approx(25 + 20.0 / 3 + 3).epsilon(0.01));
  CHECK_THROWS_AS(msfft::recover([](const std::vector<double>& x) { return x[0]; }, options),
                  std::invalid_argument);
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
