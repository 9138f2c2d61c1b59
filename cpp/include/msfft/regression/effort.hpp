// The arithmetic that a sparse regression may spend.
#pragma once

namespace msfft::detail {

struct Effort {
  double columns;            ///< The most unknowns.
  double soft_columns;       ///< Beyond so many, only terms that are certainly there are added.
  double tests;              ///< The terms that a pass tests, besides the known ones' neighbours.
  double widest;             ///< The same after a pass that has found nothing.
  bool hasty = false;        ///< Stop sooner, since a rough fit will do.
  double negligible = 0.02;  ///< Terms that together remove this share of the error are left out.
};

}  // namespace msfft::detail
