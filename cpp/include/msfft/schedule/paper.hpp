// Algorithm 1 of Choi, Christlieb and Wang, with the corrections that docs/method.md lists.
#pragma once

#include <algorithm>
#include <utility>

#include "msfft/schedule/plan.hpp"
#include "msfft/solve/paper.hpp"

namespace msfft::detail {

class PaperRounds {
 public:
  PaperRounds(Recovery& run, const PaperMethod& method)
      : run_(run),
        view_(run.view),
        method_(method),
        reader_(run.band, method, run.options.min_amplitude.value_or(1)) {}

  /// Once the paper's loop ends, or stops helping, the census says whether modes remain.
  Step choose(const Verdict& verdict) {
    if (verdict.ending) return *verdict.ending;
    if (barren_ >= max_barren) {
      return run_.stalled(
          text("What is left fails the vote or cannot be read. Check bandwidth and period, and"
               " that noise and min_amplitude are right: the noise measures ",
               run_.survey.sigma, "."));
    }
    if (verdict.need == Need::modes ||
        (!view_.has_census() && missing() > 0 && !empty_ && barren_ < 3))
      return plan_round();
    if (verdict.blind && view_.census.bins > tuning::patience)
      return run_.stalled(wording::not_sparse);
    return plan_census(run_, view_.has_census() ? census_bins(run_, verdict) : tuning::least_census,
                       true);
  }

  /// The paper fits nothing, so its rounds only lie in the store.
  void absorb(Round& round, bool own) {
    if (round.is(Layout::ladder)) {
      run_.catch_up({&round});
      const double given = run_.options.noise.value_or(0);
      // The vote's threshold (tau) needs a floor at rounding error, or noise=0 would fail every
      // bin.
      const double rounding = run_.survey.kind == NoiseKind::rounding ? 3 * run_.survey.sigma : 0;
      empty_ = !reader_.read(round, own ? static_cast<size_t>(wanted()) : round.bins(),
                             std::max(given / std::sqrt(as_real(round.bins())), rounding),
                             std::min(1e-9 * std::pow(30.0, barren_), 0.05),
                             std::max(given, run_.survey.sigma), run_.fit);
      ++rounds_;
    }
    rework();
    if (std::exchange(found_, std::max(found_, view_.inside.size())) < view_.inside.size()) {
      tilted_ += barren_ > 0 ? 1 : 0;
      barren_ = 0;
    } else if (own && round.is(Layout::ladder)) {
      ++barren_;
    }
  }

  /// A census takes no account of the constant, so it is read here.
  void rework() {
    run_.reassess();
    const double chance =
        standard::significance * std::sqrt(view_.census.total / view_.census.resolution);
    if (view_.has_census() && std::abs(view_.census.offset) > std::max(chance, view_.artefact))
      run_.recentre();
  }

  void start_over() {}

  [[nodiscard]] bool wary() const { return barren_ > 0 && view_.has_census(); }

 private:
  /// Barren rounds in a row after which the run has stalled.
  static constexpr int max_barren = 12;

  [[nodiscard]] double missing() const {
    if (view_.has_census()) return view_.census.modes();
    return std::min(as_real(run_.seen.sparsity()), run_.band.size()) - as_real(view_.inside.size());
  }

  /// Failures in a row mean that more modes collide than were expected.
  [[nodiscard]] double wanted() const {
    return std::ceil(missing() * std::pow(1.5, std::max(0, barren_ - 1)));
  }

  /// After a round that finds nothing, a random direction tilts the projection.
  Step plan_round() {
    const double size = std::ceil(paper_lattice_size(run_.options, method_, wanted()));
    if (size > run_.allowance())
      return run_.unaffordable(size * as_real(1 + reader_.code()->rows()));
    const Int prime = next_prime(static_cast<Int>(size) + 2 * std::max<Int>(0, barren_ - 1));
    return affordable(
        run_, {Layout::ladder,
               barren_ > 0 || tilted_ > 2
                   ? Hash::random_lattice(run_.band, prime, run_.random)
                   : Hash(run_.band,
                          {{prime, reader_.code()->projection(rounds_ % reader_.blocks(), prime)}}),
               Point(run_.band.dim()), reader_.code()});
  }

  Recovery& run_;
  const Assessment& view_;
  PaperMethod method_;
  PaperReader reader_;
  size_t rounds_ = 0;
  size_t found_ = 0;  // the most modes held so far, so that churn does not count as progress
  int barren_ = 0;
  int tilted_ = 0;  // tilts that helped; after three, projections are given up
  bool empty_ = false;
};

}  // namespace msfft::detail
