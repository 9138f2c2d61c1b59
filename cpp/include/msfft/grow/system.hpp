// Penalised least squares over a set of words and of points that both change. The Gram matrix is
// only ever added to, and each solution is a step from the last one, which also refines it.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "msfft/grow/columns.hpp"

namespace msfft::detail {

/// Values are fitted as (value - centre) / scale, and a complex one as two outputs.
struct Units {
  Complex centre;
  double scale = 1;
  Index outputs = 1;
};

class System {
 public:
  /// The first word is the constant.
  System(const Basis& basis, const Dataset& data, Units units, Team& team)
      : coefficients(Matrix::Zero(1, units.outputs)),
        basis_(&basis),
        data_(&data),
        units_(units),
        team_(&team),
        gram_(Matrix::Zero(1, 1)) {}

  /// For each unit of weight. It only damps a step, so it biases nothing that the points determine.
  static constexpr double least_ridge = 1e-12;

  /// A row for each column of the words.
  Matrix coefficients;

  [[nodiscard]] const Units& units() const { return units_; }
  [[nodiscard]] const std::vector<Word>& words() const { return words_; }
  [[nodiscard]] Index first(size_t word) const { return firsts_[word]; }
  [[nodiscard]] Index width(size_t word) const { return firsts_[word + 1] - firsts_[word]; }
  [[nodiscard]] Index columns() const { return firsts_.back(); }
  [[nodiscard]] Rows rows() const { return {data_, rows_.data(), rows_.size()}; }
  /// The sum of the points' weights.
  [[nodiscard]] double weight() const { return gram_(0, 0); }

  void add_rows(const std::vector<size_t>& indices) {
    rows_.insert(rows_.end(), indices.begin(), indices.end());
    accumulate({data_, indices.data(), indices.size()}, 0);
  }

  /// Drops the words that are not to be kept, and appends others.
  void replace(const std::vector<bool>& keep, std::vector<Word> added) {
    retain(keep);
    const Index old = columns();
    for (Word& word : added) {
      firsts_.push_back(columns() + as_index(basis_->width(word)));
      words_.push_back(std::move(word));
    }
    if (columns() > gram_.rows()) {
      const Index capacity = (columns() + columns() / 4) | 1;  // even strides crowd the cache
      Matrix wider(capacity, capacity);
      wider.topLeftCorner(old, old) = gram_.topLeftCorner(old, old);
      gram_.swap(wider);
    }
    gram_.block(0, old, old, columns() - old).setZero();
    gram_.block(old, 0, columns() - old, columns()).setZero();
    coefficients.conservativeResize(columns(), Eigen::NoChange);
    coefficients.bottomRows(columns() - old).setZero();
    accumulate(rows(), old);
  }

  /// Whether the points cannot tell this word from an earlier one.
  [[nodiscard]] bool is_alias(size_t word) const {
    const auto own = gram_.diagonal().segment(first(word), width(word));
    for (size_t t = 0; t < word; ++t) {
      const auto other = gram_.diagonal().segment(first(t), width(t));
      const double shared = gram_.block(first(word), first(t), width(word), width(t)).squaredNorm();
      if (shared * as_real(width(t)) > (1 - 1e-9) * own.sum() * other.sum()) return true;
    }
    return false;
  }

  /// Drops words without a pass over the points.
  void retain(const std::vector<bool>& keep) {
    if (std::all_of(keep.begin(), keep.end(), [](bool kept) { return kept; })) return;
    std::vector<Index> from;
    std::vector<Index> firsts{0};
    std::vector<Word> words;
    for (size_t t = 0; t < words_.size(); ++t) {
      if (!keep[t]) continue;
      for (Index c = first(t); c < first(t + 1); ++c) from.push_back(c);
      firsts.push_back(as_index(from.size()));
      words.push_back(std::move(words_[t]));
    }
    for (size_t c = 0; c < from.size(); ++c) {
      for (size_t r = c; r < from.size(); ++r)
        gram_(as_index(r), as_index(c)) = gram_(from[r], from[c]);
    }
    coefficients = coefficients(from, Eigen::all).eval();
    if (gradient_.rows() == columns()) gradient_ = gradient_(from, Eigen::all).eval();
    firsts_ = std::move(firsts);
    words_ = std::move(words);
  }

  /// Minimises |y - A c|^2 + ridge c^2 - 2 pull c, after a call of replace(). Returns the diagonal
  /// of the inverse of the normal matrix, and leaves in `ridge` what that holds.
  Vector solve(Vector& ridge, const Matrix& pull) {
    Matrix step = gradient_ + pull - ridge.asDiagonal() * coefficients;
    for (double floor = least_ridge * weight();; floor *= 100) {
      ridge = ridge.cwiseMax(floor);
      if (factor_.factorise(gram_, ridge, *team_)) break;
      team_->poll();
    }
    factor_.solve(step);
    coefficients += step;
    return factor_.inverse_diagonal(*team_);
  }

  /// The values less the words' sum.
  [[nodiscard]] Matrix residuals(Rows rows) const {
    const Spelling spelling = spell();
    Matrix left = values(rows);
    const std::vector<double> ones(block_rows, 1);
    const size_t blocks = (rows.count + block_rows - 1) / block_rows;
    team_->for_each(blocks, spelling.work() * block_rows, [&](size_t begin, size_t end) {
      Products<double> products(spelling, block_rows);
      Matrix design(block_rows, columns());
      for (size_t b = begin; b < end; ++b) {
        const Rows block = rows.part(b * block_rows, block_rows);
        const Index count = as_index(block.count);
        write_columns(spelling, block, ones.data(), products, design.topRows(count));
        subtract_sum(design.topRows(count), left.middleRows(as_index(b * block_rows), count));
      }
    });
    return left;
  }

  [[nodiscard]] static Vector weights(Rows rows) {
    Vector weights(rows.count);
    for (size_t i = 0; i < rows.count; ++i)
      weights[as_index(i)] = rows.data->weight(rows.indices[i]);
    return weights;
  }

 private:
  [[nodiscard]] Spelling spell() const {
    return {*basis_, words_.size(), [&](size_t t) -> const Word& { return words_[t]; }};
  }

  [[nodiscard]] Matrix values(Rows rows) const {
    Matrix values(rows.count, units_.outputs);
    for (size_t i = 0; i < rows.count; ++i) {
      const Complex value = (data_->values[rows.indices[i]] - units_.centre) / units_.scale;
      values(as_index(i), 0) = value.real();
      if (units_.outputs > 1) values(as_index(i), 1) = value.imag();
    }
    return values;
  }

  void subtract_sum(const ConstMatrixView& design, MatrixView from) const {
    for (Index k = 0; k < from.cols(); ++k) from.col(k).noalias() -= design * coefficients.col(k);
  }

  /// Adds these points to the Gram matrix from row `old` on, and takes the gradient over them.
  void accumulate(Rows rows, Index old) {
    constexpr size_t sheet_rows = 8 * block_rows;
    const Spelling spelling = spell();
    const Index size = columns();
    gradient_.setZero(size, units_.outputs);
    const Index height = as_index(std::min(sheet_rows, rows.count));
    if (sheet_.rows() < height || sheet_.cols() < size) sheet_.resize(height + 8, gram_.cols());
    for (size_t next = 0; next < rows.count; next += sheet_rows) {
      const Rows part = rows.part(next, sheet_rows);
      const Vector scales = weights(part).cwiseSqrt();
      Matrix left = scales.asDiagonal() * values(part);
      auto design = sheet_.topLeftCorner(as_index(part.count), size);
      const size_t blocks = (part.count + block_rows - 1) / block_rows;
      team_->for_each(blocks, spelling.work() * block_rows, [&](size_t begin, size_t end) {
        Products<double> products(spelling, block_rows);
        for (size_t b = begin; b < end; ++b) {
          const Rows block = part.part(b * block_rows, block_rows);
          const Index top = as_index(b * block_rows);
          const Index count = as_index(block.count);
          write_columns(spelling, block, &scales[top], products, design.middleRows(top, count));
          subtract_sum(design.middleRows(top, count), left.middleRows(top, count));
        }
      });
      const double flops = as_real(part.count) * as_real(2 * (size - old) + 20);
      for_each_tile(*team_, 0, size, flops, [&](Index column, Index count) {
        const Index top = std::max(column, old);
        add_inner_products(gram_.block(top, column, size - top, count),
                           design.rightCols(size - top), design.middleCols(column, count));
        for (Index k = 0; k < left.cols(); ++k)
          gradient_.col(k).segment(column, count).noalias() +=
              design.middleCols(column, count).transpose() * left.col(k);
      });
    }
  }

  const Basis* basis_;
  const Dataset* data_;
  Units units_;
  Team* team_;
  std::vector<Word> words_{Word{}};
  std::vector<Index> firsts_{0, 1};
  std::vector<size_t> rows_;
  Matrix gram_;  // its lower triangle, with room to grow
  Matrix gradient_;
  Matrix sheet_;
  Cholesky factor_;
};

}  // namespace msfft::detail
