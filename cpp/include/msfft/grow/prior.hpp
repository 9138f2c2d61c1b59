// How large to expect a coefficient, learnt from the words that have been tested.
//
// A regression on a word's features gives a typical variance. The coefficient is normal with that
// variance times one of a few factors, or else of any size at all. The regression and the weights
// of the factors maximise the likelihood of all estimates. So a spectrum with few terms is
// thresholded, and one with many small terms is shrunk.
#pragma once

#include <array>

#include "msfft/grow/algebra.hpp"
#include "msfft/grow/profile.hpp"

namespace msfft::detail {

/// What the points say of some words, each without its own prior.
struct Readings {
  Matrix features;    ///< A row for each.
  Numbers log_error;  ///< The logarithm of an estimate's variance.
  Numbers score;      ///< The sum of the squared z-scores of its parts...
  Numbers parts;      ///< ...and their number.
};

struct Beliefs {
  Numbers lost;     ///< The share by which an estimate is shrunk.
  Numbers doubt;    ///< What not knowing the factor adds to the variance, over the estimate's.
  Numbers typical;  ///< The variance that the regression gives, in the same unit.
};

class Prior {
 public:
  /// For words of one letter, or of more.
  explicit Prior(bool single) : usual_(Profile::feature_count) {
    if (single) {
      usual_ << -2, 0, -2, 0, 0, 0, 0, 0, 0.3;
    } else {
      usual_ << -2, 0, -0.5, 1, 0, 1, 0, 0, 0.3;
    }
    slopes_ = usual_;
    weights_ << 0.3, 0.2, 0.3, 0.15, 0.04, 0.01;
  }

  Beliefs learn(const Readings& readings, Team& team) {
    constexpr int most_steps = 8;
    constexpr double enough = 0.3;  // of the log likelihood
    Sums best = evaluate(readings, slopes_, team);
    double stride = 1;
    for (int step = 0; step < most_steps; ++step) {
      const Weights pseudo = (Weights() << 1, 0.5, 1, 0.5, 0.2, 0.2).finished();
      const Weights last =
          std::exchange(weights_, (best.counts + pseudo) / (best.counts + pseudo).sum());
      Matrix information = best.information;
      information.diagonal() += firmness();
      Matrix change = best.gradient - firmness().cwiseProduct(slopes_ - usual_);
      Cholesky factor;
      if (!factor.factorise(information, Vector::Zero(change.rows()), team)) break;
      factor.solve(change);
      const double largest = (readings.features * change.col(0)).cwiseAbs().maxCoeff();
      const Vector slopes = slopes_ + std::min(stride, 6 / (largest + 1e-9)) * change.col(0);
      Sums next = evaluate(readings, slopes, team);
      const double gain = next.likelihood - best.likelihood;
      stride = gain > 0 ? std::min(1.5 * stride, 3.0) : stride / 4;
      if (gain > 0) {
        slopes_ = slopes;
        best = std::move(next);
      } else {
        weights_ = last;
      }
      if (std::abs(gain) < enough) break;
    }
    return std::move(best.beliefs);
  }

 private:
  static constexpr Index kinds = 6;
  static constexpr std::array<double, kinds - 1> factors{0, 0.1, 1, 10, 100};
  using Weights = Eigen::Array<double, kinds, 1>;

  struct Sums {
    double likelihood = 0;
    Weights counts = Weights::Zero();
    Vector gradient = Vector::Zero(Profile::feature_count);
    Matrix information = Matrix::Zero(Profile::feature_count, Profile::feature_count);
    Beliefs beliefs;
  };

  /// How firmly each slope is held to its usual value.
  static Vector firmness() {
    Vector firm = Vector::Constant(Profile::feature_count, 8);
    firm[0] = 0.1;
    firm[1] = firm[2] = firm[7] = 0.5;
    return firm;
  }

  Sums evaluate(const Readings& readings, const Vector& slopes, Team& team) const {
    constexpr Index piece = 1024;
    const Index count = readings.score.size();
    Sums all;
    all.beliefs = {Numbers(count), Numbers(count), Numbers(count)};
    std::vector<Sums> parts(static_cast<size_t>((count + piece - 1) / piece));
    team.for_each(parts.size(), 100 * piece, [&](size_t begin, size_t end) {
      for (size_t k = begin; k < end; ++k) {
        const Index first = as_index(k) * piece;
        add_piece(readings, slopes, first, std::min(piece, count - first), parts[k], all.beliefs);
      }
    });
    all.likelihood = -firmness().dot((slopes - usual_).cwiseAbs2()) / 2;
    for (const Sums& part : parts) {
      all.likelihood += part.likelihood;
      all.counts += part.counts;
      all.gradient += part.gradient;
      all.information += part.information;
    }
    return all;
  }

  void add_piece(const Readings& readings, const Vector& slopes, Index first, Index count,
                 Sums& sums, Beliefs& beliefs) const {
    constexpr double any_size = 0.2;  // the chance that "any size" is near the one that was seen
    const ConstMatrixView x = readings.features.middleRows(first, count);
    const Numbers score = readings.score.segment(first, count);
    const Numbers parts = readings.parts.segment(first, count);
    const Numbers ratio =
        ((x * slopes).array().min(0.0) - readings.log_error.segment(first, count)).max(-40.0).exp();
    Eigen::ArrayXXd lost(count, kinds);
    Eigen::ArrayXXd shares(count, kinds);
    for (Index k = 0; k + 1 < kinds; ++k)
      lost.col(k) = (1 + factors[static_cast<size_t>(k)] * ratio).inverse();
    lost.col(kinds - 1) = (parts / score.max(1e-9)).min(0.5);
    for (Index k = 0; k < kinds; ++k) {
      shares.col(k) = (parts * lost.col(k).log() - score * lost.col(k)) / 2 +
                      std::log(weights_[k] * (k + 1 < kinds ? 1 : any_size));
    }
    Numbers top = shares.col(0);
    for (Index k = 1; k < kinds; ++k) top = top.max(shares.col(k));
    Numbers total = Numbers::Zero(count);
    for (Index k = 0; k < kinds; ++k) {
      shares.col(k) = (shares.col(k) - top).max(-200.0).exp();
      total += shares.col(k);
    }
    sums.likelihood = (top + total.log()).sum();
    Numbers mean = Numbers::Zero(count);
    Numbers second = mean;
    Numbers slope = mean;
    Numbers curvature = mean;
    for (Index k = 0; k < kinds; ++k) {
      const Numbers share = shares.col(k) / total;
      sums.counts[k] = share.sum();
      mean += share * lost.col(k);
      second += share * lost.col(k).square();
      if (k + 1 == kinds) break;
      slope += share * (1 - lost.col(k)) * (score * lost.col(k) - parts) / 2;
      curvature += share * (1 - lost.col(k)).square() * parts / 2;
    }
    beliefs.lost.segment(first, count) = mean;
    beliefs.typical.segment(first, count) = ratio;
    beliefs.doubt.segment(first, count) = (second - mean.square()).max(0.0) * score / parts;
    sums.gradient.noalias() = x.transpose() * slope.matrix();
    add_inner_products(sums.information, x, curvature.matrix().asDiagonal() * x);
  }

  Vector usual_;
  Vector slopes_;
  Weights weights_;
};

}  // namespace msfft::detail
