// On the line base + t z, f is a function of t alone, in which the mode w has the frequency w . z:
// its projection. These rows encode projections, which takes far fewer rows than frequencies do.
// A line of a grid has too few points for that, so there t and the projection have a few entries,
// one for each of several directions.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "msfft/lattice/code/unwrapping.hpp"

namespace msfft::detail {

/// On the first axes they are the unit vectors, so that a point or a shift tells its t.
using Directions = std::vector<std::vector<Int>>;

inline Int projection_of(const Int* w, const std::vector<Int>& direction) {
  Turn projection = 0;
  for (size_t j = 0; j < direction.size(); ++j)
    projection += static_cast<Turn>(w[j]) * static_cast<Turn>(direction[j]);
  return static_cast<Int>(projection);
}

/// How many projections a direction has. It has random signs, so a sum beyond this is rare even for
/// a frequency in a corner of the band. A grid must have one width.
inline double projection_range(const std::vector<Int>& direction, const Band& band) {
  constexpr double deviations = 5;
  if (band.grid()) return as_real(band.widest());
  double norm = 0;
  for (size_t j = 0; j < direction.size(); ++j)
    norm += square(as_real(direction[j]) * as_real(band.width(j)));
  return std::ceil(deviations * std::sqrt(norm));
}

/// The band of the function of t.
inline Band projection_band(const Directions& directions, const Band& band) {
  const auto range = static_cast<Int>(projection_range(directions.front(), band));
  return {std::vector<Int>(directions.size(), range), band.grid()};
}

/// The rows climb one ladder along each direction.
class ProjectionCode final : public Code {
 public:
  ProjectionCode(Directions directions, const Band& band, Ladder ladder)
      : directions_(std::move(directions)),
        projections_(projection_band(directions_, band)),
        ladder_(std::move(ladder)) {}

  /// The code of the design's rows from `first` on; null if they are not such a code.
  MSFFT_COLD static std::shared_ptr<const Code> behind(const Design& design, size_t first,
                                                       const Band& band) {
    const size_t dim = design.dim();
    const size_t rows = design.rows() - first;
    if (dim == 1 || rows == 0 || design.offsets.size() != rows * dim) return nullptr;
    const auto step = static_cast<Int>(design.offsets[0]);
    if (band.grid() ? step == 0 || band.counts().size() > 1 : step <= 0) return nullptr;
    std::vector<Turn> steps;
    std::vector<double> scales;
    for (size_t r = 0; r < rows && design.offsets[r * dim] != 0; ++r) {
      steps.push_back(design.offsets[r * dim]);
      scales.push_back(as_real(steps.back()) * 0x1p-64);
    }
    Directions directions(band.grid() ? rows / steps.size() : 1);
    if (directions.size() >= dim) return nullptr;
    for (size_t i = 0; i < directions.size(); ++i) {
      for (size_t j = 0; j < dim; ++j) {
        const Turn offset = design.offsets[i * steps.size() * dim + j];
        const Int entry =
            band.grid() ? nearest_step(offset, band.widest()) : static_cast<Int>(offset) / step;
        if (j < directions.size() && entry != (i == j ? 1 : 0)) return nullptr;
        directions[i].push_back(entry);
      }
    }
    const double range = projection_range(directions.front(), band);
    if (!band.grid() && (range > max_ladder_range || range * scales[0] >= 1)) return nullptr;
    const auto code =
        std::make_shared<ProjectionCode>(std::move(directions), band,
                                         Ladder::of_shifts(std::move(steps), std::move(scales),
                                                           static_cast<Int>(range), band.grid()));
    Design own;
    code->add_rows(own);
    return own.offsets == design.offsets ? code : nullptr;
  }

  [[nodiscard]] const Directions& directions() const { return directions_; }
  /// The band of the function of t, and the code that these rows are for it.
  [[nodiscard]] const Band& projections() const { return projections_; }
  [[nodiscard]] std::shared_ptr<const Code> of_projections() const {
    return std::make_shared<UnwrappingCode>(projections_, cut_into_blocks(projections_, 0, 1),
                                            UnwrappingCode::usual_retries,
                                            [&](Int /*range*/) { return ladder_; });
  }

  [[nodiscard]] Kind kind() const override { return Kind::projections; }
  [[nodiscard]] size_t rows() const override { return directions_.size() * ladder_.rungs(); }
  [[nodiscard]] double tolerance() const override { return ladder_.tolerance(); }

  void add_rows(Design& design) const override {
    for (const std::vector<Int>& direction : directions_) {
      for (size_t k = 0; k < ladder_.rungs(); ++k) {
        for (size_t j = 0; j < direction.size(); ++j)
          design.add_offset(j, static_cast<Turn>(direction[j]) * ladder_.step(k));
        design.end_row();
      }
    }
  }

  void phases(const Int* w, Turn* out) const override {
    for (const std::vector<Int>& direction : directions_) {
      const auto projection = static_cast<Turn>(projection_of(w, direction));
      for (size_t k = 0; k < ladder_.rungs(); ++k) *out++ = projection * ladder_.step(k);
    }
  }

 private:
  Directions directions_;
  Band projections_;
  Ladder ladder_;
};

}  // namespace msfft::detail
