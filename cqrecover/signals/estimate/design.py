"""What `recover` works out about A once, for all right-hand sides."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, floating_type, inner, norm
from ...operators import Matrix, Operator
from .tuning import TUNING

#: Relative sizes that rounding alone explains: of a probe's departure from an eigenvector, of
#: the energy outside the range of A, of an eigenvalue, and of a column's squared norm.
_ORTHOGONAL, _IN_RANGE, _ZERO_EIGENVALUE, _ZERO_COLUMN = 1e-5, 1e-8, 1e-13, 1e-30


@dataclass(frozen=True, eq=False)
class Observation:
    """One right-hand side, and what is known beside it.

    Estimates of the noise stay above `floor`: the given noise, or else that of rounding. `count`
    is the number of independent measurements.
    """

    y: Array
    count: int
    noise_is_given: bool
    floor: float
    nonnegative: bool


class Design(Operator):
    """A in double precision, after any basis, and with columns of like norm.

    In a basis they only share one factor: a coefficient that is barely measured is no larger for
    that.

    Attributes
    ----------
    matrix : Matrix or None
        A itself before the scaling, where it has entries.
    scales : array
        The factor on each column. A solution times `scales` solves the unscaled problem.
    eigenvalues : array
        The nonzero eigenvalues of A A*; their mean instead, where they would cost too much.
    spread : float
        The mean square of the true eigenvalues over that of `eigenvalues`.
    """

    def __init__(self, A: Operator, basis: Operator | None = None) -> None:
        self.base = _explicit(A, basis)
        self.matrix = self.base if isinstance(self.base, Matrix) else None
        self.is_dense = self.base.is_dense
        rows, columns = self.base.shape
        super().__init__((columns,), (rows,), floating_type(A.dtype, self.base.dtype, float))
        self.scales, power = self._scales(equalise=basis is None)
        probe = np.random.default_rng(0).standard_normal(rows)
        image = self.apply(self.apply_adjoint(probe))
        mean = inner(probe, image) / inner(probe, probe)
        self._vectors: Matrix | None = None
        self.eigenvalues, self.spread = np.full(rows, mean), 1.0
        if norm(image - mean * probe) <= _ORTHOGONAL * norm(image):
            return
        if self.matrix is not None and min(rows, columns) <= TUNING.diagonalised_side:
            self.eigenvalues, self._vectors = self._diagonalise(self.matrix)
        else:
            self.eigenvalues = np.full(rows, power / rows)
            self.spread = inner(image, image) * inner(probe, probe) / inner(probe, image) ** 2

    def apply(self, x: Array) -> Array:
        return self.base.matvec(self.scales * x)

    def apply_adjoint(self, y: Array) -> Array:
        return self.scales * self.base.rmatvec(y)

    def columns(self, indices: Array) -> Array:
        return self.base.columns(indices) * self.scales[indices]

    def rotate(self, y: Array) -> Array:
        """y along the eigenvectors that go with `eigenvalues`."""
        return y if self._vectors is None else self._vectors.apply_adjoint(y)

    def rotate_back(self, z: Array) -> Array:
        return z if self._vectors is None else self._vectors.apply(z)

    def out_of_range(self, y: Array) -> float:
        """The squared norm of the part of y that no x can explain."""
        return norm(y - self.rotate_back(self.rotate(y))) ** 2

    def independent(self, y: Array) -> int:
        """How many entries of y carry noise of their own, as a repeated or centred row does not.

        Such rows show by agreeing exactly, though A leaves x undetermined.
        """
        rank = len(self.eigenvalues)
        exact = self.out_of_range(y) <= _IN_RANGE * inner(y, y) * (1 - rank / len(y))
        return rank if exact and rank < self.shape[1] else len(y)

    def _squared_column_norms(self) -> Array:
        """Exact for a matrix, and Hutchinson's estimate for an operator."""
        if self.matrix is None:
            signs = np.random.default_rng(1).choice([-1.0, 1.0], (TUNING.probes, self.shape[0]))
            terms = (np.abs(self.base.rmatvec(each)) ** 2 / TUNING.probes for each in signs)
            return sum(terms, np.zeros(self.shape[1]))
        entries = self.matrix.entries
        if self.matrix.is_dense:
            return np.einsum("ij,ij->j", entries, entries.conj(), dtype=self.dtype).real
        return (abs(entries).astype(float) ** 2).sum(axis=0)

    def _scales(self, equalise: bool) -> tuple[Array, float]:
        """The factors, and the sum of the squared entries after them."""
        squares, columns = self._squared_column_norms(), self.shape[1]
        if not np.isfinite(squares).all():
            raise ValueError("a product with A is not finite; check A, or scale it")
        seen = squares > _ZERO_COLUMN * np.max(squares)
        if not seen.any():
            raise ValueError("A is all zero, so y says nothing about x")
        # Nearly equal norms stay, which keeps orthogonal rows orthogonal. Probes scatter more.
        scatter = TUNING.probed_column_scatter if self.matrix is None else TUNING.column_scatter
        if not equalise or np.std(np.log(squares[seen])) < scatter:
            return np.full(columns, 1 / math.sqrt(np.mean(squares))), columns
        return seen / np.sqrt(np.where(seen, squares, 1)), float(seen.sum())

    def _diagonalise(self, matrix: Matrix) -> tuple[Array, Matrix]:
        B = matrix.entries * self.scales
        wide = self.shape[0] <= self.shape[1]
        gram = B @ B.conj().T if wide else B.conj().T @ B
        values, vectors = np.linalg.eigh(gram if matrix.is_dense else gram.toarray())
        kept = values > _ZERO_EIGENVALUE * values[-1]
        values, vectors = values[kept], vectors[:, kept]
        return values, Matrix(vectors if wide else B @ (vectors / np.sqrt(values)))


def _explicit(A: Operator, basis: Operator | None) -> Operator:
    """A times the inverse of the basis: as a matrix, if it is dense already or small."""
    whole = A if basis is None else A @ basis.H
    if isinstance(whole, Matrix):
        return whole
    if basis is not None and isinstance(A, Matrix) and A.is_dense:
        rows = [basis.matvec(row.conj().astype(floating_type(A.dtype, float))) for row in A.entries]
        return Matrix(np.conj(rows))
    if math.prod(whole.shape) > TUNING.explicit_entries:
        return whole
    if whole.shape[0] < whole.shape[1]:
        return Matrix(whole.H.columns(np.arange(whole.shape[0])).conj().T)
    return Matrix(whole.columns(np.arange(whole.shape[1])))
