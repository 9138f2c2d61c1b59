// The stopping rule alone: the samples are chosen here, and the modes are set by hand.
#include <doctest/doctest.h>

#include <msfft/lattice/run.hpp>

#include "planted.hpp"

namespace tests {
namespace {

using namespace msfft::detail;
using msfft::Status;

msfft::Options options_with(std::optional<double> tol) {
  msfft::Options options;
  options.bandwidth = {9, 9, 9};
  options.tol = tol;
  return options;
}

/// Three modes, which the fit holds exactly. Values are off by `odd` at the sample of that number,
/// and if the oddity `repeats`, whenever its point comes again.
struct Scene {
  Planted modes{{{1, 2, 3}, 1}, {{0, -4, 1}, 0.5}, {{2, 0, 0}, Complex(0, 0.25)}};
  Int odd_sample = -1;
  bool repeats = false;
  Point odd_point;
  double noise = 0;
  Random random{1};
  LatticeRun run;

  explicit Scene(std::optional<double> tol = std::nullopt)
      : run([this](const msfft::Design& design, Complex* values) { answer(design, values); },
            options_with(tol), false) {}

  void answer(const msfft::Design& design, Complex* values) {
    const std::vector<Complex> exact = values_at(modes, design);
    for (size_t i = 0; i < exact.size(); ++i) {
      const bool first = run.sampler.count() + static_cast<Int>(i) == odd_sample;
      if (first) odd_point = point_at(design, i);
      values[i] = exact[i] + (first || (repeats && point_at(design, i) == odd_point) ? 3.0 : 0.0);
      values[i] += std::polar(noise, uniform(random, 0, 2 * pi));
    }
  }

  void take(const RoundPlan& plan) {
    run.take(plan, plan.design());
    run.reassess();
  }
  void spectrum(double bins) {
    take({Layout::spectrum, run.draw_lattice(bins), run.band.random_point(run.random)});
  }

  /// Gives the fit the largest `count` modes and no constant.
  void know(size_t count) {
    Modes& known = run.fit.modes();
    run.fit.apply({{Modes::constant, -known[Modes::constant].coefficient}});
    for (const auto& [w, a] : modes) {
      if (std::abs(a) > std::ldexp(1.0, -static_cast<int>(count)))
        run.fit.apply({{known.insert(known.prepare(w)), a}});
    }
    run.reassess();
  }

  /// The decision once the rule has had its single points.
  Decision decision() {
    for (;;) {
      Decision decision = run.decide([] { return false; }, [&] { run.reassess(); });
      if (!decision.probe) return decision;
      take(RoundPlan::of_points(run.band, Prober(run.band, run.random).points(*decision.probe)));
    }
  }

  bool converges() {
    const std::optional<Ending> ending = decision().ending;
    return ending && ending->status == Status::converged;
  }
};

}  // namespace

TEST_CASE("A success needs two spectra") {
  Scene scene;
  CHECK(scene.decision().need == Need::spectrum);
  scene.know(3);
  scene.spectrum(127);
  CHECK(scene.decision().need == Need::spectrum);
  scene.spectrum(127);
  CHECK(scene.converges());
}

TEST_CASE("A missing mode is asked for, unless tol can do without it") {
  for (const double tol : {0.1, 0.3}) {  // the smallest mode is 0.22 of the norm
    Scene scene(tol);
    scene.decision();
    scene.know(2);
    scene.spectrum(2003);
    CHECK((scene.decision().need == Need::modes) == (tol < 0.22));
    CHECK(scene.converges() == (tol > 0.22));
  }
}

TEST_CASE("A mode of a series that may not be there is no part of a success, whatever the noise") {
  for (const size_t known : {2U, 3U}) {
    Scene scene;
    scene.noise = 0.1;
    scene.decision();
    scene.know(known);
    Modes& modes = scene.run.fit.modes();
    const size_t ghost = modes.insert(modes.prepare({3, 3, 3}));
    scene.run.fit.apply({{ghost, 0.002}});
    modes[ghost].variance = square(0.002);
    modes[ghost].from_series = true;
    scene.noise = 0.2;  // as if the probes had missed its tails
    scene.spectrum(8009);
    const Assessment& state = scene.run.state;
    REQUIRE_FALSE(state.resolved);
    CHECK(state.quiet() == (known == 3));
    CHECK(std::count(state.inside.begin(), state.inside.end(), ghost) == (state.quiet() ? 0 : 1));
  }
}

TEST_CASE("One old sample that disagrees is an outlier, or refutes the modes if it repeats") {
  for (const bool repeats : {false, true}) {
    Scene scene;
    scene.odd_sample =
        160;  // in the first spectrum, which is neither the last nor the one that confirms it
    scene.repeats = repeats;
    scene.decision();
    scene.know(3);
    for (const double bins : {61, 127, 127}) scene.spectrum(bins);
    CHECK(scene.converges() == !repeats);
    CHECK(scene.run.store.replaced() == (repeats ? 0 : 1));
    CHECK(scene.run.diagnostics.feature == doctest::Approx(repeats ? 3 : 0));
  }
}

}  // namespace tests
