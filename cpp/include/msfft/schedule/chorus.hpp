// Reading all modes at once. A few short rounds on a line name the modes. Then lattices on that
// line, with fewer bins than there are modes, ask for their frequencies a few bits a row, and the
// rows that stay in doubt get more. That takes half the samples of peeling, and more arithmetic.
#pragma once

#include <algorithm>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "msfft/schedule/placer.hpp"
#include "msfft/schedule/plan.hpp"
#include "msfft/schedule/quote.hpp"

namespace msfft::detail {

class Chorus {
 public:
  explicit Chorus(Recovery& run) : run_(run), view_(run.view) {}

  /// Whether a line is being read, or may be started.
  [[nodiscard]] bool is_possible() const {
    return open_ || (run_.prices.cost > 0 && !run_.band.grid());
  }

  /// The next round on the line that is being read, or on a new one if that beats `peeling`, the
  /// samples that ladders would take.
  std::optional<RoundPlan> next(double peeling) {
    if (!view_.resolved || view_.presumed || view_.rounding) return std::nullopt;
    if (!open_ && !start(peeling)) return std::nullopt;
    std::optional<RoundPlan> plan = naming_round();
    // What is too faint to name at a fair price may be noise with heavy tails.
    if (plan && !naming_.modes.empty() && plan->cost() > tuning::dearest_naming * peeling)
      plan.reset();
    // A census takes modes that share its bins for one. Their names tell them apart.
    if (!plan)
      plan =
          spelling_round(peeling * std::max(1.0, as_real(naming_.modes.size()) / expected().count));
    open_ = plan && plan->cost() <= run_.allowance();
    return open_ ? plan : std::nullopt;
  }

  /// Returns whether the round is one of a line's.
  bool takes(Round& round) {
    const Code::Kind kind = round.plan().code ? round.plan().code->kind() : Code::Kind::frequencies;
    if (kind == Code::Kind::names) {
      if (!line_.holds(round, run_.band)) follow({round.plan().base, names_of(round).direction()});
      naming_rounds_.push_back(&round);
      run_.fit.use(round);
    } else if (kind == Code::Kind::residues && line_.holds(round, run_.band)) {
      spelling_rounds_.push_back(&round);
    } else {
      return false;
    }
    open_ = true;
    const std::vector<double> powers = row_powers(round).each;
    spiked_ = sum_and_largest(powers).second > standard::disagreement * median(powers);
    return true;
  }

  /// Whether the last round seems to hold an outlier.
  [[nodiscard]] bool wary() const {
    return open_ && (spiked_ || naming_rounds_.size() > tuning::naming_rounds / 2);
  }

  /// Samples have been replaced, so what the rows have said is out of date.
  void rework() {
    speller_ = {};
    if (open_ && !naming_rounds_.empty()) read(true);
  }

  /// Adds the modes that the rounds now tell to the fit, and returns whether there were any. Each
  /// makes the others easier. `own`: this run chose the rounds.
  bool read(bool own) {
    const size_t known = read_;
    while (view_.has_census() && adopt(listen(own))) run_.reassess();
    return read_ > known;
  }

 private:
  /// A few modes out of many can wait for the others, which saves unmixing all rows again.
  std::vector<Spelt> listen(bool own) {
    naming_ = Namer(line_, naming_rounds_, run_.fit, view_.census.floor).read(view_.threshold);
    doubtful_.clear();
    const bool ready = own ? !lacks_bins() : as_real(spelling_rounds_.size()) >= least_lattices;
    if (naming_.modes.empty() || spelling_rounds_.empty() || !ready) return {};
    run_.catch_up(spelling_rounds_);
    speller_.read(line_, spelling_rounds_, naming_, run_.team);
    Transcript transcript = speller_.spell(line_, view_.threshold);
    doubtful_ = std::move(transcript.doubtful);
    const bool few =
        as_real(transcript.modes.size()) <
        tuning::worth_taking *
            as_real(naming_.modes.size() - std::min(naming_.modes.size(), tuning::least_voices));
    return few && wants_more() ? std::vector<Spelt>() : std::move(transcript.modes);
  }

  void follow(Line line) {
    line_ = std::move(line);
    naming_rounds_.clear();
    spelling_rounds_.clear();
    naming_ = {};
    speller_ = {};
    doubtful_.clear();
    open_ = true;
    spiked_ = false;
    read_ = 0;
    fruitless_ = 0;
  }

  /// Under a budget only the samples count.
  [[nodiscard]] double cost() const {
    return run_.options.max_samples && run_.prices.cost > 0 ? infinity : run_.prices.cost;
  }

  /// By the census.
  [[nodiscard]] Voices expected() const {
    const Census& census = view_.census;
    const double smallest = view_.small_target();
    double weakness = 0;
    for (size_t k = 0; k < view_.targets; ++k)
      weakness += 1 / square(std::max(census.peaks[k], smallest)) / as_real(view_.targets);
    return {census.modes(), smallest,       weakness,
            census.floor,   load_for(run_), 1 - run_.sampler.failed_share()};
  }

  [[nodiscard]] Voices named() const {
    Voices voices{as_real(naming_.modes.size()),  infinity, 0, naming_.noise, load_for(run_),
                  1 - run_.sampler.failed_share()};
    for (const Named& mode : naming_.modes) {
      const double size = std::abs(mode.coefficient);
      voices.noise += mode.variance;
      if (size < view_.threshold) continue;
      voices.smallest = std::min(voices.smallest, size + 2 * std::sqrt(mode.variance));
      voices.weakness += 1 / square(size) / voices.count;
    }
    return voices;
  }

  /// It tells no mode until it tells most, so the goal must need them and the budget allow it.
  bool start(double peeling) {
    if (run_.sampler.failed_share() > tuning::most_gaps || view_.targets < tuning::least_voices ||
        (!line_.base.empty() && read_ == 0))
      return false;
    const Voices voices = expected();
    if (smallest_needed(view_, run_.options) > tuning::goal_gap * voices.smallest) return false;
    const Quote quote = voices.best(run_.band, cost());
    const double naming = voices.naming_cost(run_.band);
    if (tuning::line_margin * (quote.price + naming) > peeling ||
        tuning::overrun * (quote.rows * quote.bins + naming) > run_.allowance())
      return false;
    const auto reach = static_cast<Int>(voices.reach_of_direction());
    Line line{run_.band.random_point(run_.random), std::vector<Int>(run_.band.dim(), 1)};
    for (size_t j = 1; j < line.direction.size(); ++j)
      line.direction[j] = run_.random.below(2 * reach) - reach;
    if (name_range(line.direction, run_.band) > max_ladder_range) return false;
    follow(std::move(line));
    return true;
  }

  std::optional<RoundPlan> naming_round() {
    if (naming_rounds_.size() >= tuning::naming_rounds || read_ > 0 ||
        (!naming_rounds_.empty() && naming_.unnamed.empty()))
      return std::nullopt;
    Voices voices = expected();
    if (!naming_rounds_.empty()) {
      const std::vector<double>& held = naming_.unnamed;
      const double left = std::inner_product(held.begin(), held.end(), held.begin(), 0.0);
      voices.count = std::max(naming_.crowd, voices.count * left / view_.census.total);
      voices.smallest = std::min(voices.smallest, median(held));
    }
    const Int size = Placer(line_, naming_rounds_, {}).prime_near(voices.naming_bins());
    const double tolerance =
        std::clamp(voices.phase_error() / std::sqrt(as_real(size)), min_tolerance, max_tolerance);
    const auto range = static_cast<Int>(name_range(line_.direction, run_.band));
    RoundPlan plan = line_.lattice(run_.band, size,
                                   naming_rounds_.empty() ? 0 : representable(run_.random.turn()));
    plan.code =
        std::make_shared<NameCode>(line_.direction, range, Ladder::plan(range, tolerance, false));
    plan.references = 1;
    plan.tolerance = 2 * pi * std::min(plan.code->tolerance(), tuning::naming_slack * tolerance);
    return plan;
  }

  /// Of the lattices that have all rows.
  [[nodiscard]] double bins() const {
    double bins = 0;
    for (const Round* round : spelling_rounds_)
      bins += round->rows() == spelling_rounds_.front()->rows() ? as_real(round->bins()) : 0;
    return bins;
  }

  [[nodiscard]] double bins_needed() const {
    const ResidueCode& code = residues_of(*spelling_rounds_.front());
    Int modulus = 0;
    for (const Residue& residue : code.residues()) modulus = std::max(modulus, residue.modulus);
    return named().bins_for(modulus, as_real(code.rows()));
  }

  [[nodiscard]] bool lacks_bins() const {
    if (spelling_rounds_.empty() || read_ > 0) return false;
    const double needed = bins_needed();
    return bins() < needed - std::max(tuning::short_share * needed, tuning::short_bins);
  }

  /// For the rows in doubt. One that is stuck needs few more, and one that is noisy many.
  [[nodiscard]] double extra_bins() const {
    const double extras = std::max(0.0, as_real(spelling_rounds_.size()) - lattices_for(bins()));
    const double share = read_ > 0 ? tuning::bins_if_noisy : tuning::bins_if_stuck;
    return std::min(share * std::pow(tuning::closer, extras), 1.0) * bins();
  }

  [[nodiscard]] bool wants_more() const {
    const double samples = extra_bins() * as_real(doubtful_.size());
    double spent = samples;
    for (const Round* round : spelling_rounds_) spent += round->plan().cost();
    const double planned = as_real(spelling_rounds_.front()->rows()) * bins_needed();
    return samples > 0 && samples < run_.allowance() &&
           spelling_rounds_.size() < tuning::spelling_rounds &&
           (read_ > 0 || spent < tuning::most_overrun * planned);
  }

  std::optional<RoundPlan> spelling_round(double peeling) {
    if (naming_.modes.empty()) return std::nullopt;
    if (spelling_rounds_.empty()) {
      const Quote quote = named().best(run_.band, cost());
      if (quote.price > tuning::line_margin * peeling || quote.rows * quote.bins > run_.allowance())
        return std::nullopt;
      return lattice_for(run_.band, residues_for(run_.band, quote.modulus), quote.bins,
                         lattices_for(quote.bins));
    }
    const ResidueCode& code = residues_of(*spelling_rounds_.front());
    if (lacks_bins()) {
      const double needed = bins_needed();
      const double rest = needed - bins();
      if (as_real(code.rows()) * rest > tuning::line_margin * peeling) return std::nullopt;
      const double left = lattices_for(needed) - as_real(spelling_rounds_.size());
      return lattice_for(code.band(), code.residues(), rest,
                         std::max(left, std::ceil(2 * rest / needed)));
    }
    fruitless_ += extra_bins() * as_real(doubtful_.size());
    if (!wants_more() || 2 * fruitless_ > peeling) return std::nullopt;
    return lattice_for(code.band(), doubtful_, extra_bins(), 1);
  }

  /// The first of `left` that are to have so many bins together.
  RoundPlan lattice_for(const Band& band, std::vector<Residue> rows, double bins, double left) {
    const Placer placer(line_, spelling_rounds_, naming_.modes);
    const Int size = placer.share_of(bins, static_cast<size_t>(left));
    RoundPlan plan = line_.lattice(run_.band, size, placer.start_for(size, run_.random));
    plan.code = std::make_shared<ResidueCode>(band, std::move(rows));
    return plan;
  }

  bool adopt(std::vector<Spelt> found) {
    Modes& modes = run_.fit.modes();
    std::vector<Change> changes{{Modes::constant, naming_.constant}};
    Peeled peeled;
    for (Spelt& mode : found) {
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

  Recovery& run_;
  const Assessment& view_;
  Line line_;
  std::vector<Round*> naming_rounds_;
  std::vector<Round*> spelling_rounds_;
  Naming naming_;
  Speller speller_;
  std::vector<Residue> doubtful_;
  size_t read_ = 0;  // the modes that this line has told

  double fruitless_ = 0;  // the samples for rows in doubt since it last told one
  bool spiked_ = false;
  bool open_ = false;  // it may get more rounds
};

}  // namespace msfft::detail
