"""`fit` as an estimator of scikit-learn, which importing this module needs."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._base.extras import require
from ._fit import fit

_base = require("sklearn.base", "msfft.sklearn", "sklearn")
_joblib = require("joblib", "msfft.sklearn", "sklearn")
_validation = require("sklearn.utils.validation", "msfft.sklearn", "sklearn")

__all__ = ["SeriesRegressor"]


class SeriesRegressor(_base.RegressorMixin, _base.BaseEstimator):  # type: ignore[misc, name-defined]
    """A sparse series, fitted by `msfft.fit`.

    A DataFrame may have columns of strings, booleans or categories, which need no encoder.

    Parameters
    ----------
    bandwidth, inputs, period, grid, sparsity, noise, max_order, nan_policy
        As for `msfft.fit`.
    random_state : int, numpy.random.RandomState or numpy.random.Generator, optional
        The `rng` of the fit.
    n_jobs : int, optional
        The threads of the fit and of `predict`: one by default, or -1 for all cores.

    Attributes
    ----------
    result_ : Result or Results
        What the fit returned, with its cross-validated ``r2`` and its Sobol indices.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of str
        Their names, if they had any.
    """

    def __init__(
        self,
        bandwidth: Any = None,
        *,
        inputs: Any = None,
        period: Any = 1.0,
        grid: bool = False,
        sparsity: int | None = None,
        noise: float | None = None,
        max_order: int | None = None,
        nan_policy: Any = "raise",
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.inputs = inputs
        self.period = period
        self.grid = grid
        self.sparsity = sparsity
        self.noise = noise
        self.max_order = max_order
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: Any, groups: Any = None) -> SeriesRegressor:
        """Fit the series. Rows with one label in `groups` are held out together."""
        if y is None:
            raise ValueError("SeriesRegressor requires y to be passed, but the target y is None")
        finite = self.nan_policy != "omit"
        x = self._checked(X, reset=True, finite=finite)
        y = _validation.check_array(y, ensure_2d=False, ensure_all_finite=finite, input_name="y")
        options = self.get_params(deep=False)
        rng, threads = options.pop("random_state"), _joblib.effective_n_jobs(options.pop("n_jobs"))
        if isinstance(rng, np.random.RandomState):
            rng = int(rng.randint(2**31))
        outputs = y.shape[1] if y.ndim == 2 else None
        self.result_ = fit(
            x, y, groups=groups, outputs=outputs, rng=rng, threads=threads, **options
        )
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the series at each row, and with `return_std` the deviation of its error too."""
        _validation.check_is_fitted(self)
        x = self._checked(X, reset=False, finite=True)
        if isinstance(x, np.ndarray) and hasattr(self, "feature_names_in_"):
            x = dict(zip(self.feature_names_in_, x.T, strict=True))  # `inputs` may order them anew
        return self.result_(x, threads=_joblib.effective_n_jobs(self.n_jobs), return_std=return_std)

    def _checked(self, x: Any, *, reset: bool, finite: bool) -> Any:
        """Return a table as it is, since it may hold labels, and anything else as numbers."""
        if hasattr(x, "columns"):
            return _validation.validate_data(self, x, reset=reset, skip_check_array=True)
        return _validation.validate_data(
            self, x, reset=reset, ensure_all_finite=finite, dtype=float
        )
