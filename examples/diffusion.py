"""A surrogate of a diffusion problem with 10 uncertain parameters, and its Sobol indices.

On the unit square, -div(a grad u) = 1 with u = 0 on the boundary, where

    a(p) = 1 + sum_k x_k psi_k(p),  with each x_k uniform in [-1, 1].

The output is the integral of u. Pass a file name to save a picture of the result.
"""

import sys

import numpy as np
import skfem
from scipy.linalg import solveh_banded
from skfem.helpers import dot, grad
from skfem.models import laplace, unit_load

import msfft

PARAMETERS = 10


class Diffusion:
    """The stiffness matrix is affine in the parameters, so each term is assembled once."""

    def __init__(self, cells: int = 16) -> None:
        edge = np.linspace(0, 1, cells + 1)
        basis = skfem.Basis(skfem.MeshQuad.init_tensor(edge, edge), skfem.ElementQuad1())
        free = basis.complement_dofs(basis.get_dofs())

        def bands(form: skfem.BilinearForm, **parameters: int) -> np.ndarray:
            matrix = form.assemble(basis, **parameters)[free][:, free]
            return np.array([np.pad(matrix.diagonal(k), (k, 0)) for k in range(cells, -1, -1)])

        @skfem.BilinearForm
        def term(u: np.ndarray, v: np.ndarray, w: dict) -> np.ndarray:
            psi = np.sin(np.pi * (w.k % 4 + 1) * w.x[0]) * np.sin(np.pi * (w.k // 4 + 1) * w.x[1])
            return 0.4 / (w.k + 1) ** 1.1 * psi * dot(grad(u), grad(v))

        self.mean = bands(laplace)
        self.terms = np.stack([bands(term, k=k) for k in range(PARAMETERS)], axis=-1)
        self.load = unit_load.assemble(basis)[free]

    def __call__(self, x: np.ndarray) -> float:
        stiffness = self.mean + self.terms @ x
        return self.load @ solveh_banded(stiffness, self.load)


def main() -> tuple[msfft.Result, float]:
    solve = Diffusion()
    result = msfft.recover(solve, inputs=[(-1, 1)] * PARAMETERS, vectorized=False, tol=2e-5, rng=0)

    x = np.random.default_rng(1).uniform(-1, 1, (500, PARAMETERS))
    fresh = np.array([solve(point) for point in x])
    error = float(np.linalg.norm(result(x) - fresh) / np.linalg.norm(fresh))
    print(result, f"Relative error at fresh solves: {error:.1e}", sep="\n")
    print(f"Mean {result.mean:.6f}, standard deviation {result.variance**0.5:.6f}")
    print(result.sobol())
    return result, error


if __name__ == "__main__":
    surrogate, _ = main()
    if len(sys.argv) > 1:
        surrogate.plot()[0].figure.savefig(sys.argv[1], dpi=90)
