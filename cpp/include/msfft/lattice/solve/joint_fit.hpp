// Least squares for the coefficients of given modes, from single rows whose bins each hold many of
// them. A bin is one equation with a few terms, so conjugate gradients cost little for each step.
// Refitting one coefficient at a time would crawl where there are hardly more bins than modes.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "msfft/lattice/solve/fit.hpp"
#include "msfft/lattice/tuning.hpp"

namespace msfft::detail {

/// Solves for what to add to the coefficients. Each equation is scaled so that noise in it has the
/// power that it has in one sample. The value of each failed run is one more unknown.
class JointFit {
 public:
  /// The rounds must have caught up.
  JointFit(const Fit& fit, std::vector<Round*> rounds, const std::vector<size_t>& modes)
      : pool_(fit.pool()), rounds_(std::move(rounds)), modes_(modes.size()) {
    std::vector<Point> shifts;
    size_t unknowns = modes_;
    for (const Round* round : rounds_) {
      first_bins_.push_back(residual_.size());
      first_gaps_.push_back(unknowns);
      shifts.push_back(round->plan().shift(0));
      for (const Complex bin : round->row(0)) residual_.push_back(bin * scale_of(*round));
      unknowns += round->failed().size();
      samples_ += 1 / round->hash().noise_gain();
    }
    for (const size_t i : modes) {
      const Int* w = fit.modes().frequency(i);
      starts_.push_back(terms_.size());
      for (size_t r = 0; r < rounds_.size(); ++r) {
        const Footprint footprint = rounds_[r]->hash().footprint(w);
        const double angle = 2 * pi * to_signed(dot(w, shifts[r].data(), shifts[r].size()));
        const Complex phase = std::polar(scale_of(*rounds_[r]) / std::sqrt(samples_), angle);
        for (size_t k = 0; k < footprint.count; ++k)
          terms_.push_back({first_bins_[r] + footprint.bins[k], phase * footprint.gains[k]});
      }
    }
    starts_.push_back(terms_.size());
    solution_.resize(unknowns);
    weights_.assign(residual_.size(), 1);
  }

  [[nodiscard]] Complex amount(size_t k) const { return solution_[k] / std::sqrt(samples_); }

  /// The equations in use, less the unknowns.
  [[nodiscard]] double spare() const {
    double count = -as_real(solution_.size());
    for (const double weight : weights_) count += weight;
    return std::max(count, 1.0);
  }

  /// Of each coefficient, as for a random design.
  [[nodiscard]] double variance() const {
    return misfit() / square(spare()) * as_real(residual_.size()) / samples_;
  }

  /// The variance that the bins which were left out would have caused, over that.
  [[nodiscard]] double gain() const { return gain_; }

  /// Plain least squares, unless a few bins hold other modes. Those bins are then left out, since
  /// their modes would spoil every coefficient.
  void solve(double rounding) {
    descend(tuning::expected::most_steps, rounding);
    if (misfit() <= spare() * square(rounding)) return;
    const auto plain = std::pair(solution_, residual_);
    const double plain_variance = variance();
    const double usual = std::max(reweigh_until_settled(rounding), rounding);
    for (size_t b = 0; b < weights_.size(); ++b)
      weights_[b] = power_of(residual_[b]) > square(tuning::expected::stray * usual) ? 0 : 1;
    descend(tuning::expected::most_steps, rounding);
    gain_ = plain_variance / variance();
    if (gain_ > tuning::expected::least_gain) return;
    gain_ = 1;
    std::tie(solution_, residual_) = plain;
    weights_.assign(weights_.size(), 1);
  }

  /// Writes the values of the failed runs into their rounds.
  void fill_gaps() const {
    for (size_t r = 0; r < rounds_.size(); ++r) {
      if (rounds_[r]->failed().empty()) continue;
      std::vector<Complex> cells = cells_of_gaps(r, solution_);
      for (Complex& cell : cells) cell = -cell;
      rounds_[r]->add_to_cells(0, std::move(cells));
    }
  }

 private:
  using Values = std::vector<Complex>;
  struct Term {
    size_t bin;
    Complex factor;
  };

  static double scale_of(const Round& round) { return 1 / std::sqrt(round.hash().noise_gain()); }

  /// Unlike the operator, it takes no care of infinities.
  static Complex times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
  }

  [[nodiscard]] double misfit() const { return weighted_power(residual_); }

  [[nodiscard]] double weighted_power(const Values& bins) const {
    double sum = 0;
    for (size_t b = 0; b < bins.size(); ++b) sum += weights_[b] * power_of(bins[b]);
    return sum;
  }

  /// The unknowns can make most residuals zero, so the median would say nothing. This is the size
  /// that only half of the spare equations exceed.
  [[nodiscard]] double usual_residual() const {
    std::vector<double> powers(residual_.size());
    std::transform(residual_.begin(), residual_.end(), powers.begin(), power_of);
    const size_t rank = std::min(powers.size() - 1, (powers.size() + solution_.size()) / 2);
    std::nth_element(powers.begin(), powers.begin() + static_cast<std::ptrdiff_t>(rank),
                     powers.end());
    return std::sqrt(powers[rank]);
  }

  /// Iteratively reweighted least squares with Cauchy's weights. Returns the usual residual.
  double reweigh_until_settled(double rounding) {
    double usual = usual_residual();
    double mark = usual;
    for (int idle = 0; idle < tuning::expected::patience && usual > rounding; ++idle) {
      for (size_t b = 0; b < weights_.size(); ++b)
        weights_[b] = 1 / (1 + power_of(residual_[b] / (tuning::expected::knee * usual)));
      descend(tuning::expected::steps_for_new_weights, rounding);
      usual = usual_residual();
      if (usual > tuning::expected::progress * mark) continue;
      mark = usual;
      idle = -1;
    }
    return usual;
  }

  /// Conjugate gradients on the normal equations (CGLS), until a step is slight beside the noise.
  void descend(int steps, double rounding) {
    Values gradient = adjoint(residual_);
    Values direction = gradient;
    double slope = total_power(gradient);
    for (int step = 0; step < steps; ++step) {
      pool_.poll();
      const double noise =
          std::max(misfit() / spare(), square(tuning::expected::finest * rounding));
      if (!(slope > square(tuning::expected::slight_step) * noise)) return;
      const Values change = forward(direction);
      const double length = slope / weighted_power(change);
      for (size_t k = 0; k < solution_.size(); ++k) solution_[k] += length * direction[k];
      for (size_t b = 0; b < residual_.size(); ++b) residual_[b] -= length * change[b];
      gradient = adjoint(residual_);
      const double before = std::exchange(slope, total_power(gradient));
      for (size_t k = 0; k < direction.size(); ++k)
        direction[k] = gradient[k] + slope / before * direction[k];
    }
  }

  [[nodiscard]] Values cells_of_gaps(size_t r, const Values& unknowns) const {
    const Round& round = *rounds_[r];
    Values cells(round.bins());
    for (size_t k = 0; k < round.failed().size(); ++k) {
      const size_t point = round.failed()[k];
      cells[round.hash().cell_of(point)] +=
          unknowns[first_gaps_[r] + k] * round.hash().weight_of(point);
    }
    return cells;
  }

  /// What these unknowns put in the bins.
  [[nodiscard]] Values forward(const Values& unknowns) const {
    Values bins(residual_.size());
    for (size_t k = 0; k < modes_; ++k) {
      for (size_t t = starts_[k]; t < starts_[k + 1]; ++t)
        bins[terms_[t].bin] += times(terms_[t].factor, unknowns[k]);
    }
    for (size_t r = 0; r < rounds_.size(); ++r) {
      if (rounds_[r]->failed().empty()) continue;
      Values cells = cells_of_gaps(r, unknowns);
      transform_in_place(rounds_[r]->hash().shape(), cells.data(), true);
      for (size_t b = 0; b < cells.size(); ++b)
        bins[first_bins_[r] + b] += cells[b] * scale_of(*rounds_[r]);
    }
    return bins;
  }

  /// The transposed conjugate of that, after the weights.
  [[nodiscard]] Values adjoint(Values bins) const {
    for (size_t b = 0; b < bins.size(); ++b) bins[b] *= weights_[b];
    Values unknowns(solution_.size());
    for (size_t k = 0; k < modes_; ++k) {
      Complex sum;
      for (size_t t = starts_[k]; t < starts_[k + 1]; ++t)
        sum += times(std::conj(terms_[t].factor), bins[terms_[t].bin]);
      unknowns[k] = sum;
    }
    for (size_t r = 0; r < rounds_.size(); ++r) {
      const Round& round = *rounds_[r];
      if (round.failed().empty()) continue;
      Complex* cells = &bins[first_bins_[r]];
      transform_in_place(round.hash().shape(), cells, false);
      for (size_t k = 0; k < round.failed().size(); ++k) {
        const size_t point = round.failed()[k];
        unknowns[first_gaps_[r] + k] =
            cells[round.hash().cell_of(point)] * round.hash().weight_of(point) * scale_of(round);
      }
    }
    return unknowns;
  }

  ThreadPool& pool_;
  std::vector<Round*> rounds_;
  size_t modes_;
  double samples_ = 0;              // that the bins average, in effect
  std::vector<size_t> first_bins_;  // of each round, among the equations
  std::vector<size_t> first_gaps_;  // of each round, among the unknowns
  std::vector<size_t> starts_;      // of each mode, among the terms
  std::vector<Term> terms_;
  Values solution_;  // the modes' amounts times the root of the samples, and then the gaps
  Values residual_;
  std::vector<double> weights_;
  double gain_ = 1;
};

}  // namespace msfft::detail
