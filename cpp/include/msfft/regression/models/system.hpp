// Penalised least squares over a set of terms and of points that both change. The Gram matrix is
// only ever added to, and each solution is a step from the last one, which also refines it.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "msfft/regression/basis/columns.hpp"
#include "msfft/regression/basis/modes.hpp"
#include "msfft/regression/data/rounding.hpp"

namespace msfft::detail {

/// A row for each point, and a column for each of the outputs of `units`.
inline Matrix values_in(const Units& units, Rows rows) {
  Matrix values(rows.count, units.outputs);
  for (size_t i = 0; i < rows.count; ++i) {
    const Complex value = (rows.data->values[rows.indices[i]] - units.centre) / units.scale;
    values(as_index(i), 0) = value.real();
    if (units.outputs > 1) values(as_index(i), 1) = value.imag();
  }
  return values;
}

class System {
 public:
  /// The first term is the constant.
  System(const Basis& basis, const Dataset& data, Units units, ThreadPool& pool)
      : coefficients(Matrix::Zero(1, units.outputs)),
        basis_(&basis),
        data_(&data),
        units_(units),
        pool_(&pool),
        gram_(Matrix::Zero(1, 1)) {}

  /// For each unit of weight. It only damps a step, so it biases nothing that the points determine.
  static constexpr double least_ridge = 1e-12;

  /// A row for each column of the terms.
  Matrix coefficients;

  [[nodiscard]] const Units& units() const { return units_; }
  [[nodiscard]] const std::vector<MultiIndex>& terms() const { return terms_; }
  [[nodiscard]] Index first(size_t term) const { return firsts_[term]; }
  [[nodiscard]] Index width(size_t term) const { return firsts_[term + 1] - firsts_[term]; }
  [[nodiscard]] Index columns() const { return firsts_.back(); }
  [[nodiscard]] Rows rows() const { return {data_, rows_.data(), rows_.size()}; }
  /// The sum of the points' weights.
  [[nodiscard]] double weight() const { return gram_(0, 0); }

  void add_rows(const std::vector<size_t>& indices) {
    rows_.insert(rows_.end(), indices.begin(), indices.end());
    accumulate({data_, indices.data(), indices.size()}, 0);
  }

  /// Drops the terms that are not to be kept, and appends others.
  void replace(const std::vector<bool>& keep, std::vector<MultiIndex> added) {
    retain(keep);
    const Index old = columns();
    for (MultiIndex& term : added) {
      firsts_.push_back(columns() + as_index(basis_->width(term)));
      terms_.push_back(std::move(term));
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

  /// Whether the points cannot tell this term from an earlier one.
  [[nodiscard]] bool is_alias(size_t term) const {
    const auto trace = [&](size_t t) {
      return gram_(first(t), first(t)) + (width(t) > 1 ? gram_(first(t) + 1, first(t) + 1) : 0);
    };
    const double own = (1 - 1e-9) * trace(term);
    for (size_t t = 0; t < term; ++t) {
      double shared = 0;
      for (Index c = first(t); c < first(t + 1); ++c) {
        for (Index r = first(term); r < first(term + 1); ++r) shared += square(gram_(r, c));
      }
      if (shared * as_real(width(t)) > own * trace(t)) return true;
    }
    return false;
  }

  /// Drops terms without a pass over the points.
  void retain(const std::vector<bool>& keep) {
    if (std::all_of(keep.begin(), keep.end(), [](bool kept) { return kept; })) return;
    std::vector<Index> from;
    std::vector<Index> firsts{0};
    std::vector<MultiIndex> terms;
    for (size_t t = 0; t < terms_.size(); ++t) {
      if (!keep[t]) continue;
      for (Index c = first(t); c < first(t + 1); ++c) from.push_back(c);
      firsts.push_back(as_index(from.size()));
      terms.push_back(std::move(terms_[t]));
    }
    for (size_t c = 0; c < from.size(); ++c) {
      for (size_t r = c; r < from.size(); ++r)
        gram_(as_index(r), as_index(c)) = gram_(from[r], from[c]);
    }
    coefficients = rows_of(coefficients, from);
    if (gradient_.rows() == columns()) gradient_ = rows_of(gradient_, from);
    firsts_ = std::move(firsts);
    terms_ = std::move(terms);
  }

  /// Minimises |y - A c|^2 + ridge c^2 - 2 pull c, after a call of replace(). Returns the diagonal
  /// of the inverse of the normal matrix, and leaves in `ridge` what that holds.
  Vector solve(Vector& ridge, const Matrix& pull) {
    Matrix step = gradient_;
    for (Index k = 0; k < step.cols(); ++k) {
      for (Index c = 0; c < columns(); ++c)
        step(c, k) += pull(c, k) - ridge[c] * coefficients(c, k);
    }
    for (double floor = least_ridge * weight();; floor *= 100) {
      for (Index c = 0; c < columns(); ++c) ridge[c] = std::max(ridge[c], floor);
      if (cholesky_.factorise(gram_, ridge, *pool_)) break;
      pool_->poll();
    }
    cholesky_.solve(step);
    coefficients += step;
    return cholesky_.inverse_diagonal(*pool_);
  }

  /// The values less the terms' sum.
  [[nodiscard]] Matrix residuals(Rows rows) const {
    const TermTable table = term_table();
    Matrix left = values_in(units_, rows);
    const std::vector<double> ones(block_rows, 1);
    const size_t blocks = (rows.count + block_rows - 1) / block_rows;
    pool_->for_each(blocks, table.work() * block_rows, [&](size_t begin, size_t end) {
      Products<double> products(table, block_rows);
      Matrix design(block_rows, columns());
      for (size_t b = begin; b < end; ++b) {
        const Rows block = rows.part(b * block_rows, block_rows);
        const Index count = as_index(block.count);
        write_columns(table, block, ones.data(), products, design.topRows(count));
        subtract_sum(design.topRows(count), left.middleRows(as_index(b * block_rows), count));
      }
    });
    return left;
  }

  /// The mean square of the residuals at all rows. `worst` gets the largest, times its share.
  [[nodiscard]] double misfit(const Matrix& left, double& worst) const {
    double sum = worst = 0;
    for (size_t i = 0; i < rows_.size(); ++i) {
      double power = 0;
      for (Index k = 0; k < left.cols(); ++k) power += square(left(as_index(i), k));
      sum += power * data_->weight(rows_[i]);
      worst = std::max(worst, power * data_->shares[rows_[i]]);
    }
    return sum / weight();
  }

  /// The solution in the units of f. `variance` gives that of a column's coefficient.
  [[nodiscard]] std::vector<FittedMode> modes(const std::function<double(Index)>& variance,
                                              double rounding) const {
    const auto at = [&](Index c) {
      return units_.scale *
             Complex(coefficients(c, 0), units_.outputs > 1 ? coefficients(c, 1) : 0);
    };
    std::vector<FittedMode> all;
    for (size_t t = 0; t < terms_.size(); ++t) {
      const Index last = first(t + 1) - 1;
      const TermFit fit{at(first(t)) + (t == 0 ? units_.centre : 0), at(last),
                        (variance(first(t)) + variance(last)) / 2};
      append_term(all, *basis_, terms_[t], fit, negligible_amplitude(rounding, units_.scale));
    }
    return all;
  }

 private:
  static Matrix rows_of(const Matrix& matrix, const std::vector<Index>& rows) {
    Matrix chosen(rows.size(), matrix.cols());
    for (Index k = 0; k < matrix.cols(); ++k) {
      for (size_t r = 0; r < rows.size(); ++r) chosen(as_index(r), k) = matrix(rows[r], k);
    }
    return chosen;
  }

  [[nodiscard]] TermTable term_table() const {
    return {*basis_, terms_.size(), [&](size_t t) -> const MultiIndex& { return terms_[t]; }};
  }

  void subtract_sum(const ConstMatrixView& design, MatrixView from) const {
    for (Index k = 0; k < from.cols(); ++k) {
      for (Index c = 0; c < design.cols(); ++c)
        subtract_multiple(&from(0, k), coefficients(c, k), design.data() + c * design.outerStride(),
                          design.rows());
    }
  }

  /// Adds these points to the Gram matrix from row `old` on, and takes the gradient over them.
  void accumulate(Rows rows, Index old) {
    constexpr size_t sheet_rows = 8 * block_rows;
    const TermTable table = term_table();
    const Index size = columns();
    gradient_.setZero(size, units_.outputs);
    const Index height = as_index(std::min(sheet_rows, rows.count));
    if (sheet_.rows() < height || sheet_.cols() < size) sheet_.resize(height + 8, gram_.cols());
    for (size_t next = 0; next < rows.count; next += sheet_rows) {
      const Rows part = rows.part(next, sheet_rows);
      Vector scales(part.count);
      Matrix left = values_in(units_, part);
      for (Index i = 0; i < scales.size(); ++i) {
        scales[i] = std::sqrt(data_->weight(part.indices[i]));
        for (Index k = 0; k < left.cols(); ++k) left(i, k) *= scales[i];
      }
      auto design = sheet_.topLeftCorner(as_index(part.count), size);
      const size_t blocks = (part.count + block_rows - 1) / block_rows;
      pool_->for_each(blocks, table.work() * block_rows, [&](size_t begin, size_t end) {
        Products<double> products(table, block_rows);
        for (size_t b = begin; b < end; ++b) {
          const Rows block = part.part(b * block_rows, block_rows);
          const Index top = as_index(b * block_rows);
          const Index count = as_index(block.count);
          write_columns(table, block, &scales[top], products, design.middleRows(top, count));
          subtract_sum(design.middleRows(top, count), left.middleRows(top, count));
        }
      });
      const double flops = as_real(part.count) * as_real(2 * (size - old) + 20);
      for_each_tile(*pool_, 0, size, flops, [&](Index column, Index count) {
        const Index top = std::max(column, old);
        add_inner_products(gram_.block(top, column, size - top, count),
                           design.rightCols(size - top), design.middleCols(column, count));
        for (Index c = column; c < column + count; ++c) {
          for (Index k = 0; k < left.cols(); ++k)
            gradient_(c, k) += inner_product(&design(0, c), &left(0, k), left.rows());
        }
      });
    }
  }

  const Basis* basis_;
  const Dataset* data_;
  Units units_;
  ThreadPool* pool_;
  std::vector<MultiIndex> terms_{MultiIndex{}};
  std::vector<Index> firsts_{0, 1};
  std::vector<size_t> rows_;
  Matrix gram_;  // its lower triangle, with room to grow
  Matrix gradient_;
  Matrix sheet_;
  Cholesky cholesky_;
};

}  // namespace msfft::detail
