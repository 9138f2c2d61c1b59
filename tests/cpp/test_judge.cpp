// The judge alone: the samples are chosen here, and the modes are set by hand.
#include <doctest/doctest.h>

#include <msfft/schedule/recovery.hpp>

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
struct Court {
  Planted modes{{{1, 2, 3}, 1}, {{0, -4, 1}, 0.5}, {{2, 0, 0}, Complex(0, 0.25)}};
  Int odd_sample = -1;
  bool repeats = false;
  Point odd_point;
  double noise = 0;
  Random random{1};
  Recovery run;

  explicit Court(std::optional<double> tol = std::nullopt)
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
  void census(double bins) { take(run.draw(Layout::census, bins, true)); }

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

  /// The verdict once the judge has had its audits and single points.
  Verdict verdict() {
    for (;;) {
      const Verdict verdict = Judge(run.seen, run.view, 1e9, false).verdict();
      if (verdict.need == Need::audit) {
        if (run.run_audit()) run.reassess();
      } else if (verdict.probe) {
        take(RoundPlan::of_points(run.band, Prober(run.band, run.random).points(*verdict.probe)));
      } else {
        return verdict;
      }
    }
  }

  bool converges() {
    const std::optional<Ending> ending = verdict().ending;
    return ending && ending->status == Status::converged;
  }
};

}  // namespace

TEST_CASE("A success needs a census and a witness") {
  Court court;
  CHECK(court.verdict().need == Need::census);
  court.know(3);
  court.census(127);
  CHECK(court.verdict().need == Need::census);
  court.census(127);
  CHECK(court.converges());
}

TEST_CASE("A missing mode is asked for, unless tol can do without it") {
  for (const double tol : {0.1, 0.3}) {  // the smallest mode is 0.22 of the norm
    Court court(tol);
    court.verdict();
    court.know(2);
    court.census(2003);
    CHECK((court.verdict().need == Need::modes) == (tol < 0.22));
    CHECK(court.converges() == (tol > 0.22));
  }
}

TEST_CASE("A grown mode that may not be there is no part of a success, whatever the noise") {
  for (const size_t known : {2U, 3U}) {
    Court court;
    court.noise = 0.1;
    court.verdict();
    court.know(known);
    Modes& modes = court.run.fit.modes();
    const size_t ghost = modes.insert(modes.prepare({3, 3, 3}));
    court.run.fit.apply({{ghost, 0.002}});
    modes[ghost].variance = square(0.002);
    modes[ghost].grown = true;
    court.noise = 0.2;  // as if the survey had missed its tails
    court.census(8009);
    const Assessment& view = court.run.view;
    REQUIRE_FALSE(view.resolved);
    CHECK(view.quiet() == (known == 3));
    CHECK(std::count(view.inside.begin(), view.inside.end(), ghost) == (view.quiet() ? 0 : 1));
  }
}

TEST_CASE("One old sample that disagrees is an outlier, or refutes the modes if it repeats") {
  for (const bool repeats : {false, true}) {
    Court court;
    court.odd_sample = 160;  // in the first census, which is neither the last nor its witness
    court.repeats = repeats;
    court.verdict();
    court.know(3);
    for (const double bins : {61, 127, 127}) court.census(bins);
    CHECK(court.converges() == !repeats);
    CHECK(court.run.store.replaced() == (repeats ? 0 : 1));
    CHECK(court.run.audit.feature == doctest::Approx(repeats ? 3 : 0));
  }
}

}  // namespace tests
