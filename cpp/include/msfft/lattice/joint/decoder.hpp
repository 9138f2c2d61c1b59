// Joint decoding, which reads all modes at once, from half the samples of peeling.
//
// On a random slice base + t z, the mode w has the frequency w . z: its projection. A few short
// rounds read the projections and the coefficients. Those say in which bin each mode lies in any
// lattice on that slice. So lattices with fewer bins than there are modes can ask for the
// frequencies, a few bits in each row, and the rows that stay in doubt get more bins.
#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/lattice/joint/cost_model.hpp"
#include "msfft/lattice/joint/lattice_choice.hpp"
#include "msfft/lattice/joint/subgroups.hpp"
#include "msfft/lattice/planner.hpp"

namespace msfft::detail {

class JointDecoder {
 public:
  explicit JointDecoder(LatticeRun& run) : run_(run), state_(run.state) {}

  /// Whether a slice is being read, or may be started. Both need noise of a known size.
  [[nodiscard]] bool is_possible() const {
    return state_.resolved && !state_.noise_unconfirmed && !state_.rounding &&
           (open_ || cost() > 0);
  }

  /// The next round on the slice that is being read, or on a new one if that beats `peeling`, the
  /// samples that ladders would take.
  std::optional<RoundPlan> next(double peeling) {
    if (!open_ && !start(peeling)) return std::nullopt;
    std::optional<RoundPlan> plan = projection_round();
    // A mode that is too faint to read at a fair price may be noise with heavy tails.
    if (plan && !projected_.modes.empty() && plan->cost() > tuning::dearest_projection * peeling)
      plan.reset();
    // A spectrum takes modes that share its bins for one. Their projections tell them apart.
    if (!plan)
      plan = residue_round(peeling *
                           std::max(1.0, as_real(projected_.modes.size()) / expected().count));
    open_ = plan && run_.can_afford(plan->cost());
    return open_ ? plan : std::nullopt;
  }

  /// Returns whether the round is one of a slice's.
  bool takes(Round& round) {
    const Code::Kind kind = round.plan().code ? round.plan().code->kind() : Code::Kind::frequencies;
    if (kind == Code::Kind::projections) {
      if (!holds(round))
        follow({run_.band, round.plan().base, projection_code(round).directions()});
      projection_rounds_.push_back(&round);
      run_.fit.use(round);
    } else if (kind == Code::Kind::residues && holds(round)) {
      residue_rounds_.push_back(&round);
    } else {
      return false;
    }
    open_ = true;
    awaits_bins_ = kind == Code::Kind::residues && lacks_bins();
    const std::vector<double> powers = row_powers(round).each;
    spiked_ = sum_and_largest(powers).second > standard::disagreement * median(powers);
    return true;
  }

  /// Whether the last round seems to hold an outlier.
  [[nodiscard]] bool suspects_outliers() const {
    return open_ && (spiked_ || projection_rounds_.size() > tuning::projection_rounds / 2);
  }

  /// Samples have been replaced, so what the rows have said is out of date.
  void rework() {
    residues_ = {};
    if (open_ && !projection_rounds_.empty()) read_all(true);
  }

  /// Adds the modes that the rounds now tell to the fit, and returns whether there were any. Each
  /// makes the others easier. `own`: this run chose the rounds.
  bool read(bool own) { return !(own && awaits_bins_) && read_all(own); }

 private:
  bool read_all(bool own) {
    const size_t known = read_;
    while (state_.has_spectrum() && adopt(decode_rows(own))) run_.reassess();
    return read_ > known;
  }

  [[nodiscard]] bool holds(const Round& round) const { return slice_ && slice_->holds(round); }

  /// The modes that the rounds now give. If they are a few out of many, they wait for the others,
  /// which saves unmixing all rows again.
  std::vector<DecodedMode> decode_rows(bool own) {
    projected_ = ProjectionDecoder(*slice_, projection_rounds_, run_.fit, state_.spectrum.floor)
                     .read(state_.threshold);
    doubtful_.clear();
    const bool ready = own ? !lacks_bins() : as_real(residue_rounds_.size()) >= least_lattices;
    if (projected_.modes.empty() || residue_rounds_.empty() || !ready) return {};
    run_.catch_up(residue_rounds_);
    residues_.read(*slice_, residue_rounds_, projected_, run_.pool);
    Decoded decoded = residues_.decode(*slice_, state_.threshold);
    doubtful_ = std::move(decoded.doubtful);
    const bool few = as_real(decoded.modes.size()) <
                     tuning::worth_taking *
                         as_real(projected_.modes.size() -
                                 std::min(projected_.modes.size(), tuning::least_joint_modes));
    return few && wants_more() ? std::vector<DecodedMode>() : std::move(decoded.modes);
  }

  void follow(Slice slice) {
    slice_ = std::make_unique<Slice>(std::move(slice));
    projection_rounds_.clear();
    residue_rounds_.clear();
    projected_ = {};
    residues_ = {};
    doubtful_.clear();
    open_ = true;
    spiked_ = false;
    read_ = 0;
    fruitless_ = 0;
  }

  /// The seconds that a sample costs. Under a budget, arithmetic counts for nothing beside it.
  [[nodiscard]] double cost() const {
    const double seconds = run_.options.cost.value_or(0);
    return run_.options.max_samples && seconds > 0 ? infinity : seconds;
  }

  /// The missing modes, as the spectrum shows them.
  [[nodiscard]] JointCostModel expected() const {
    const ResidualSpectrum& spectrum = state_.spectrum;
    const double smallest = state_.small_target();
    double weakness = 0;
    for (size_t k = 0; k < state_.targets; ++k)
      weakness += 1 / square(std::max(spectrum.peaks[k], smallest)) / as_real(state_.targets);
    return {spectrum.modes(), smallest,       weakness,
            spectrum.floor,   load_for(run_), 1 - run_.sampler.failed_share()};
  }

  /// The same as their projections show them.
  [[nodiscard]] JointCostModel measured() const {
    JointCostModel model{
        as_real(projected_.modes.size()), infinity, 0, projected_.noise, load_for(run_),
        1 - run_.sampler.failed_share()};
    for (const ProjectedMode& mode : projected_.modes) {
      const double size = std::abs(mode.coefficient);
      model.noise += mode.variance;
      if (size < state_.threshold) continue;
      model.smallest = std::min(model.smallest, size + 2 * std::sqrt(mode.variance));
      model.weakness += 1 / square(size) / model.count;
    }
    return model;
  }

  /// Starts a new slice, if that pays. A slice gives no mode until it gives most, so the goal must
  /// need them and the budget allow it.
  bool start(double peeling) {
    if (run_.sampler.failed_share() > tuning::most_gaps ||
        state_.targets < tuning::least_joint_modes || (slice_ && read_ == 0))
      return false;
    const JointCostModel model = expected();
    if (smallest_needed(state_, run_.options) > tuning::goal_gap * model.smallest) return false;
    const JointPlan best = model.best(run_.band, cost());
    if (best.rows == 0 || model.directions(run_.band) >= run_.band.dim()) return false;
    const double projecting = model.projection_cost(run_.band);
    if (tuning::joint_margin * (best.price + projecting) > peeling ||
        tuning::overrun * (best.rows * best.bins + projecting) > run_.allowance())
      return false;
    Point base = run_.band.random_point(run_.random);
    Directions directions =
        Slice::random_directions(run_.band, model.directions(run_.band),
                                 static_cast<Int>(model.reach_of_direction()), run_.random);
    if (projection_range(directions.front(), run_.band) > max_ladder_range) return false;
    Slice slice(run_.band, std::move(base), std::move(directions));
    // The subgroups of a grid whose width is a large prime have too few sizes.
    const double each = best.bins / lattices_for(best.bins);
    const double size = run_.band.grid() ? as_real(subgroup_size(slice.projections(), each)) : each;
    if (std::max(size / each, each / size) > tuning::size_miss) return false;
    follow(std::move(slice));
    return true;
  }

  std::optional<RoundPlan> projection_round() {
    if (projection_rounds_.size() >= tuning::projection_rounds || read_ > 0 ||
        (!projection_rounds_.empty() && projected_.unread.empty()))
      return std::nullopt;
    JointCostModel model = expected();
    if (!projection_rounds_.empty()) {
      const std::vector<double>& held = projected_.unread;
      const double left = std::inner_product(held.begin(), held.end(), held.begin(), 0.0);
      model.count = std::max(projected_.crowd, model.count * left / state_.spectrum.total);
      model.smallest = std::min(model.smallest, median(held));
    }
    const Band& projections = slice_->projections();
    Sublattice lattice{{}, Point(projections.dim())};
    if (projections.grid()) {
      lattice.factors = random_subgroup(projections, model.projection_bins(), run_.random);
    } else {
      const LatticeChoice choice(*slice_, projection_rounds_, projected_.modes);
      lattice.factors = {{choice.prime_near(model.projection_bins()), {1}}};
    }
    if (!projection_rounds_.empty()) lattice.start = projections.random_point(run_.random);
    RoundPlan plan = slice_->plan_for(std::move(lattice));
    const double tolerance = std::clamp(model.phase_error() / std::sqrt(as_real(plan.hash.bins())),
                                        min_tolerance, max_tolerance);
    plan.code = std::make_shared<ProjectionCode>(
        slice_->directions(), run_.band,
        Ladder::plan(projections.widest(), tolerance, projections.grid()));
    plan.references = 1;
    plan.tolerance =
        2 * pi * std::min(plan.code->tolerance(), tuning::projection_slack * tolerance);
    return plan;
  }

  /// The bins of those lattices that have a row for every residue.
  [[nodiscard]] double bins() const {
    double bins = 0;
    for (const Round* round : residue_rounds_)
      bins += round->rows() == residue_rounds_.front()->rows() ? as_real(round->bins()) : 0;
    return bins;
  }

  [[nodiscard]] double bins_needed() const {
    const ResidueCode& code = residues_of(*residue_rounds_.front());
    Int modulus = 0;
    for (const Residue& residue : code.residues()) modulus = std::max(modulus, residue.modulus);
    return measured().bins_for(modulus, as_real(code.rows()));
  }

  [[nodiscard]] bool lacks_bins() const {
    if (residue_rounds_.empty() || read_ > 0) return false;
    const double needed = bins_needed();
    return bins() < needed - std::max(tuning::short_share * needed, tuning::short_bins);
  }

  /// The bins to add to each row in doubt. One that is stuck needs few more, and one that is noisy
  /// many.
  [[nodiscard]] double extra_bins() const {
    const double extras = std::max(0.0, as_real(residue_rounds_.size()) - lattices_for(bins()));
    const double share = read_ > 0 ? tuning::bins_if_noisy : tuning::bins_if_stuck;
    return std::min(share * std::pow(tuning::closer, extras), 1.0) * bins();
  }

  [[nodiscard]] bool wants_more() const {
    const double samples = extra_bins() * as_real(doubtful_.size());
    double spent = samples;
    for (const Round* round : residue_rounds_) spent += round->plan().cost();
    const double planned = as_real(residue_rounds_.front()->rows()) * bins_needed();
    return samples > 0 && samples < run_.allowance() &&
           residue_rounds_.size() < tuning::residue_rounds &&
           (read_ > 0 || spent < tuning::most_overrun * planned);
  }

  std::optional<RoundPlan> residue_round(double peeling) {
    if (projected_.modes.empty()) return std::nullopt;
    if (residue_rounds_.empty()) {
      const JointPlan best = measured().best(run_.band, cost());
      if (best.price > tuning::joint_margin * peeling || best.rows * best.bins > run_.allowance())
        return std::nullopt;
      return lattice_for(run_.band, residues_for(run_.band, best.modulus), best.bins,
                         lattices_for(best.bins));
    }
    const ResidueCode& code = residues_of(*residue_rounds_.front());
    if (lacks_bins()) {
      const double needed = bins_needed();
      const double rest = needed - bins();
      if (as_real(code.rows()) * rest > tuning::joint_margin * peeling) return std::nullopt;
      const double left = lattices_for(needed) - as_real(residue_rounds_.size());
      return lattice_for(code.band(), code.residues(), rest,
                         std::max(left, std::ceil(2 * rest / needed)));
    }
    fruitless_ += extra_bins() * as_real(doubtful_.size());
    if (!wants_more() || 2 * fruitless_ > peeling) return std::nullopt;
    return lattice_for(code.band(), doubtful_, extra_bins(), 1);
  }

  /// The first of `left` lattices that are to have so many bins together.
  RoundPlan lattice_for(const Band& band, std::vector<Residue> rows, double bins, double left) {
    const Band& projections = slice_->projections();
    Sublattice lattice;
    if (projections.grid()) {
      lattice = {random_subgroup(projections, bins / left, run_.random),
                 projections.random_point(run_.random)};
    } else {
      const LatticeChoice choice(*slice_, residue_rounds_, projected_.modes);
      const Int size = choice.share_of(bins, static_cast<size_t>(left));
      lattice = {{{size, {1}}}, {choice.start_for(size, run_.random)}};
    }
    RoundPlan plan = slice_->plan_for(std::move(lattice));
    plan.code = std::make_shared<ResidueCode>(band, std::move(rows));
    return plan;
  }

  bool adopt(std::vector<DecodedMode> found) {
    Modes& modes = run_.fit.modes();
    std::vector<Change> changes{{Modes::constant, projected_.constant}};
    Peeled peeled;
    for (DecodedMode& mode : found) {
      const size_t i = modes.insert(modes.prepare(std::move(mode.frequency)));
      const size_t origin = run_.fit.rounds().size() - 1;
      if (const auto change =
              take_reading(modes[i], mode.coefficient, mode.variance, origin, peeled))
        changes.push_back({i, *change});
    }
    if (changes.size() > 1) run_.fit.apply(changes);
    read_ += peeled.added;
    if (peeled.added > 0) fruitless_ = 0;
    return changes.size() > 1;
  }

  LatticeRun& run_;
  const Assessment& state_;
  std::unique_ptr<Slice> slice_;
  std::vector<Round*> projection_rounds_;
  std::vector<Round*> residue_rounds_;
  Projections projected_;
  ResidueDecoder residues_;
  std::vector<Residue> doubtful_;
  size_t read_ = 0;  // the modes that this slice has told

  double fruitless_ = 0;      // the samples for rows in doubt since it last told one
  bool awaits_bins_ = false;  // the last round is not enough to read anything new
  bool spiked_ = false;
  bool open_ = false;  // it may get more rounds
};

}  // namespace msfft::detail
