// On the line base + t z, f is a function of t alone, in which the mode w has the frequency w . z:
// its projection. These rows encode projections, which takes far fewer rows than frequencies do.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "msfft/lattice/code/unwrapping.hpp"

namespace msfft::detail {

inline Int projection_of(const Int* w, const std::vector<Int>& direction) {
  Turn projection = 0;
  for (size_t j = 0; j < direction.size(); ++j)
    projection += static_cast<Turn>(w[j]) * static_cast<Turn>(direction[j]);
  return static_cast<Int>(projection);
}

/// How many projections there are. The direction has random signs, so a sum beyond this is rare
/// even for a frequency in a corner of the band.
inline double projection_range(const std::vector<Int>& direction, const Band& band) {
  constexpr double deviations = 5;
  double norm = 0;
  for (size_t j = 0; j < direction.size(); ++j)
    norm += square(as_real(direction[j]) * as_real(band.width(j)));
  return std::ceil(deviations * std::sqrt(norm));
}

class ProjectionCode final : public Code {
 public:
  /// The direction's first entry is one, so that the shifts tell it.
  ProjectionCode(std::vector<Int> direction, Int range, Ladder ladder)
      : direction_(std::move(direction)),
        projections_({range}, false),
        ladder_(std::move(ladder)) {}

  /// The code of the design's rows from `first` on; null if they are not such a code.
  MSFFT_COLD static std::shared_ptr<const Code> behind(const Design& design, size_t first,
                                                       const Band& band) {
    const size_t dim = design.dim();
    const size_t rungs = design.rows() - first;
    if (band.grid() || dim == 1 || rungs == 0 || design.offsets.size() != rungs * dim)
      return nullptr;
    const auto step = static_cast<Int>(design.offsets[0]);
    if (step <= 0) return nullptr;
    std::vector<Int> direction(dim);
    for (size_t j = 0; j < dim; ++j) direction[j] = static_cast<Int>(design.offsets[j]) / step;
    std::vector<Turn> steps;
    std::vector<double> scales;
    for (size_t k = 0; k < design.offsets.size(); ++k) {
      if (k % dim == 0) {
        steps.push_back(design.offsets[k]);
        scales.push_back(as_real(steps.back()) * 0x1p-64);
      }
      if (design.offsets[k] != steps.back() * static_cast<Turn>(direction[k % dim])) return nullptr;
    }
    const double range = projection_range(direction, band);
    if (range > max_ladder_range || range * scales[0] >= 1) return nullptr;
    const auto count = static_cast<Int>(range);
    return std::make_shared<ProjectionCode>(
        std::move(direction), count,
        Ladder::of_shifts(std::move(steps), std::move(scales), count, false));
  }

  [[nodiscard]] const std::vector<Int>& direction() const { return direction_; }
  /// The band of the function of t, and the code that these rows are for it.
  [[nodiscard]] const Band& projections() const { return projections_; }
  [[nodiscard]] std::shared_ptr<const Code> on_the_line() const {
    return std::make_shared<UnwrappingCode>(projections_, std::vector{block_of(projections_, 0, 1)},
                                            UnwrappingCode::usual_retries,
                                            [&](Int /*range*/) { return ladder_; });
  }

  [[nodiscard]] Kind kind() const override { return Kind::projections; }
  [[nodiscard]] size_t rows() const override { return ladder_.rungs(); }
  [[nodiscard]] double tolerance() const override { return ladder_.tolerance(); }

  void add_rows(Design& design) const override {
    for (size_t k = 0; k < rows(); ++k) {
      for (size_t j = 0; j < direction_.size(); ++j)
        design.add_offset(j, static_cast<Turn>(direction_[j]) * ladder_.step(k));
      design.end_row();
    }
  }

  void phases(const Int* w, Turn* out) const override {
    const auto projection = static_cast<Turn>(projection_of(w, direction_));
    for (size_t k = 0; k < rows(); ++k) out[k] = projection * ladder_.step(k);
  }

 private:
  std::vector<Int> direction_;
  Band projections_;
  Ladder ladder_;
};

}  // namespace msfft::detail
