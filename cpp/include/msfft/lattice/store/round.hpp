// The samples of one request: one hash at several shifts. They are held as the spectrum of what the
// modes leave unexplained, which the inverse DFT turns back into the residual of each sample.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "msfft/core/sampler.hpp"
#include "msfft/lattice/code/code.hpp"
#include "msfft/lattice/hash/dft.hpp"

namespace msfft::detail {

using Point = std::vector<Turn>;

enum class Layout : std::uint8_t {
  points,    ///< Single points, which are the `checks`.
  spectrum,  ///< One row.
  whole,     ///< All of a grid, `references` times over.
  ladder,    ///< Rows that encode frequencies.
};

/// The rows are, in order: `references` at the base shift, the code's, and `checks` at random
/// shifts.
struct RoundPlan {
  Layout layout;
  Hash hash;
  Point base;
  std::shared_ptr<const Code> code = nullptr;
  size_t references = 1;
  // NOLINTNEXTLINE(readability-redundant-member-init): lets an initialiser leave it out
  std::vector<Point> checks = {};
  /// The error in one row, relative to the mode, that a correct reading may show.
  double tolerance = 0;
  /// The hash can separate any two frequencies, which a small subgroup of a grid cannot.
  bool thorough = true;
  /// They are single points that lie anywhere, each once.
  bool scattered = false;

  static RoundPlan of_points(const Band& band, std::vector<Point> points) {
    return {Layout::points, Hash::point(band), Point(band.dim()), nullptr, 0, std::move(points)};
  }

  static RoundPlan of_whole_grid(const Band& band, size_t passes) {
    return {Layout::whole, Hash::whole_grid(band), Point(band.dim()), nullptr, passes};
  }

  [[nodiscard]] size_t first_check() const { return references + (code ? code->rows() : 0); }
  [[nodiscard]] size_t rows() const { return first_check() + checks.size(); }
  [[nodiscard]] double cost() const { return as_real(rows()) * as_real(hash.row_size()); }

  [[nodiscard]] Design design() const { return with_rows(hash.design(base)); }

  /// The shift at which a mode's phase is taken in one row. A window is centred on it.
  [[nodiscard]] Point shift(size_t row) const {
    Design design;
    design.base = base;
    return with_rows(std::move(design)).shift(row);
  }

  [[nodiscard]] Design with_rows(Design design) const {
    for (size_t r = 0; r < references; ++r) design.end_row();
    if (code) code->add_rows(design);
    design.axes.reserve(design.axes.size() + checks.size() * base.size());
    design.offsets.reserve(design.axes.capacity());
    for (const auto& shift : checks) design.add_row(shift);
    return design;
  }
};

/// Point `index` of a design, to the last bit that an oracle sees.
inline Point point_at(const Design& design, size_t index) {
  Point point(design.dim());
  if (design.grid.empty()) {
    std::vector<double> x(design.dim());
    design.points(index, index + 1, std::vector<double>(design.dim(), 1).data(), x.data());
    std::transform(x.begin(), x.end(), point.begin(), to_turn);
  } else {
    std::vector<Int> x(design.dim());
    design.grid_points(index, index + 1, x.data());
    std::transform(x.begin(), x.end(), design.grid.begin(), point.begin(), fraction);
  }
  return point;
}

class Round {
 public:
  /// Holds the answer less `centre`, and the values themselves too if `keep_values`.
  Round(RoundPlan plan, Answer answer, Complex centre, bool keep_values, ThreadPool& pool)
      : subtracted(std::make_shared<std::vector<Complex>>(1, centre)),
        plan_(std::move(plan)),
        rows_(plan_.rows()),
        spectrum_(plan_.hash, rows_, answer.values, centre, pool),
        failed_(std::move(answer.failed)),
        values_(answer.values, answer.values + (keep_values ? count() : 0)),
        changed_(bins(), 1) {
    for (size_t j = 0; plan_.scattered && j < plan_.base.size(); ++j) {
      for (const Point& point : plan_.checks) by_axis_.push_back(point[j]);
    }
    links_.reserve(plan_.checks.size());
    for (size_t k = 0; k < plan_.checks.size(); ++k) links_.push_back(link_of(plan_.checks, k));
  }

  /// The coefficients that have been taken off, by mode. Null while the fit keeps them current.
  std::shared_ptr<const std::vector<Complex>> subtracted;
  /// The power of the spectrum when its gaps were last filled, which tells whether it has changed.
  double filled_power = -1;

  [[nodiscard]] const RoundPlan& plan() const { return plan_; }
  [[nodiscard]] bool is(Layout layout) const { return plan_.layout == layout; }
  [[nodiscard]] const Hash& hash() const { return plan_.hash; }
  [[nodiscard]] size_t rows() const { return rows_; }
  [[nodiscard]] size_t bins() const { return plan_.hash.bins(); }
  [[nodiscard]] size_t count() const { return rows_ * plan_.hash.row_size(); }
  [[nodiscard]] Row bin(size_t index) const { return spectrum_.bin(index); }
  /// The samples without a value, in order.
  [[nodiscard]] const std::vector<size_t>& failed() const { return failed_; }
  [[nodiscard]] bool has_failed(size_t index) const {
    return std::binary_search(failed_.begin(), failed_.end(), index);
  }
  [[nodiscard]] double usable_share() const {
    return std::max(1.0, as_real(count() - failed_.size())) / as_real(count());
  }
  /// The bins of the constant term.
  [[nodiscard]] Footprint origin() const {
    return hash().footprint(std::vector<Int>(plan_.base.size()).data());
  }
  /// The values of f; empty unless they were kept.
  [[nodiscard]] const std::vector<Complex>& values() const { return values_; }
  /// Whether single samples have their residuals without an inverse DFT.
  [[nodiscard]] bool is_direct() const {
    return is(Layout::points) || (hash().windowed() && !values_.empty());
  }
  /// The bins of a spectrum that hold modes other than the constant, and what those put there.
  [[nodiscard]] const std::vector<std::pair<size_t, Complex>>& model() const { return model_; }
  /// Whether a single point is the same as the one before it.
  [[nodiscard]] bool repeats(size_t index) const { return links_[index] == Link::same; }

  /// About the nanoseconds that it takes to subtract one mode.
  [[nodiscard]] double work() const {
    return 50 + 3 * as_real(rows_) + as_real(plan_.base.size() * (1 + plan_.checks.size() / 8));
  }

  /// exp(2 pi i w . shift) for each row.
  Row signature(const Int* w, Phasors& phasors) const {
    const size_t dim = plan_.base.size();
    Turn* phases = phasors.phases(rows_);
    if (plan_.scattered) {  // most entries of a grown mode are zero
      std::fill_n(phases, rows_, 0);
      for (size_t j = 0; j < dim; ++j) {
        if (w[j] != 0) add_multiple(phases, w[j], &by_axis_[j * rows_], rows_);
      }
      return phasors.evaluate(0);
    }
    std::fill_n(phases, plan_.references, 0);
    if (plan_.code) plan_.code->phases(w, phases + plan_.references);
    phases += rows_ - plan_.checks.size();
    for (size_t k = 0; k < links_.size(); ++k) {
      switch (links_[k]) {
        case Link::none: phases[k] = dot(w, plan_.checks[k].data(), dim); break;
        case Link::same: phases[k] = phases[k - 1]; break;
        case Link::in_step: phases[k] = phases[k - 1] + phases[k - 2] - phases[k - 3]; break;
      }
    }
    return phasors.evaluate(is(Layout::points) ? 0 : dot(w, plan_.base.data(), dim));
  }

  /// Makes room to remember the signatures of the known modes and those that it may add, as far as
  /// they fit the processor's cache. Beyond that, computing one again is as fast as fetching it.
  void reserve(size_t known) {
    remembered_.resize(std::min(known + 2 * bins(), (size_t{1} << 16U) / rows_));
    signatures_ = Buffer<double>(2 * pitch_for(rows_) * remembered_.size());
  }

  /// Whether a signature is worth handing on: it is long, and there is room to remember it.
  [[nodiscard]] bool wants_signatures() const {
    return rows_ >= 32 && remembered_.size() > bins() / 2;
  }

  void remember(size_t mode, const std::vector<double>& signature) {
    if (mode >= remembered_.size() || signature.empty()) return;
    std::copy_n(signature.data(), rows_, slot(mode).re);
    std::copy_n(signature.data() + rows_, rows_, slot(mode).im);
    remembered_[mode] = 1;
  }

  /// The signature of the mode with this index. Threads may ask at once for different modes.
  Row signature(size_t mode, const Int* w, Phasors& phasors) {
    if (mode >= remembered_.size()) return signature(w, phasors);
    if (std::exchange(remembered_[mode], 1) == 0) {
      const Row row = signature(w, phasors);
      std::copy_n(row.re, rows_, slot(mode).re);
      std::copy_n(row.im, rows_, slot(mode).im);
    }
    return slot(mode);
  }

  /// Whether threads may share the bins. A window's footprints overlap, and one row is too short.
  [[nodiscard]] bool divisible() const { return !hash().windowed() && rows_ > 1 && bins() > 1; }
  /// Which of `parts` threads may subtract this footprint.
  [[nodiscard]] size_t owner(const Footprint& footprint, size_t parts) const {
    return parts > 1 && divisible() ? footprint.bins[0] * parts / bins() : 0;
  }

  void subtract(const Footprint& footprint, Complex coefficient, Row signature) {
    for (size_t k = 0; k < footprint.count; ++k) {
      subtract_multiple(bin(footprint.bins[k]), coefficient * footprint.gains[k], signature);
      changed_[footprint.bins[k]] = 1;
    }
  }

  /// The same for a single row, and a term that has its phase already.
  void subtract_term(const Footprint& footprint, Complex term, bool constant) {
    for (size_t k = 0; k < footprint.count; ++k) {
      const Row cell = bin(footprint.bins[k]);
      cell.re[0] -= term.real() * footprint.gains[k];
      cell.im[0] -= term.imag() * footprint.gains[k];
      if (constant || !is(Layout::spectrum)) continue;
      places_.resize(bins());
      std::uint32_t& place = places_[footprint.bins[k]];
      if (place == 0) {
        model_.emplace_back(footprint.bins[k], 0);
        place = static_cast<std::uint32_t>(model_.size());
      }
      model_[place - 1].second += term * footprint.gains[k];
    }
  }

  /// Whether the bin has changed since this was last asked.
  bool take_change(size_t index) { return std::exchange(changed_[index], 0) != 0; }

  /// One row of the spectrum.
  [[nodiscard]] std::vector<Complex> row(size_t r) const {
    std::vector<Complex> row(bins());
    for (size_t b = 0; b < bins(); ++b) row[b] = bin(b)[r];
    return row;
  }

  /// Adds to the cells of one row, which are the input of its DFT.
  void add_to_cells(size_t r, std::vector<Complex> amounts) {
    transform_in_place(hash().shape(), amounts.data(), true);
    for (size_t b = 0; b < bins(); ++b) {
      bin(b).re[r] += amounts[b].real();
      bin(b).im[r] += amounts[b].imag();
    }
    std::fill(changed_.begin(), changed_.end(), 1);
  }

  /// Adds to the values of samples, which come in order.
  void amend(const std::vector<std::pair<size_t, Complex>>& changes) {
    const size_t size = hash().row_size();
    for (auto change = changes.begin(); change != changes.end();) {
      const size_t r = change->first / size;
      std::vector<Complex> amounts(bins());
      for (; change != changes.end() && change->first / size == r; ++change) {
        const size_t point = change->first % size;
        amounts[hash().cell_of(point)] += change->second * hash().weight_of(point);
        if (!values_.empty()) values_[change->first] += change->second;
      }
      add_to_cells(r, std::move(amounts));
    }
  }

 private:
  /// How a check follows from those before it, and with it the phase of any mode: it repeats the
  /// last one, or takes the step before the last again.
  enum class Link : std::uint8_t { none, same, in_step };

  static Link link_of(const std::vector<Point>& checks, size_t k) {
    if (k > 0 && checks[k] == checks[k - 1]) return Link::same;
    for (size_t j = 0;
         k >= 3 && checks[k][j] - checks[k - 1][j] == checks[k - 2][j] - checks[k - 3][j];) {
      if (++j == checks[k].size()) return Link::in_step;
    }
    return Link::none;
  }

  [[nodiscard]] Row slot(size_t mode) const {
    double* re = signatures_.data() + 2 * pitch_for(rows_) * mode;
    return {re, re + pitch_for(rows_), rows_};
  }

  RoundPlan plan_;
  size_t rows_;
  RoundDft spectrum_;
  std::vector<size_t> failed_;
  std::vector<Complex> values_;
  std::vector<std::pair<size_t, Complex>> model_;
  std::vector<std::uint32_t> places_;  // of each bin in model_, from one
  std::vector<Link> links_;
  std::vector<Turn> by_axis_;  // the coordinates of scattered points
  std::vector<std::uint8_t> changed_;
  std::vector<std::uint8_t> remembered_;
  Buffer<double> signatures_;
};

}  // namespace msfft::detail
