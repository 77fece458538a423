"""Running plans on one set of measurements."""

from argparse import Namespace
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..metrics import mse
from ..parallel import Progress
from ..sets import L1Ball
from ..signals.ball import solve_in_ball
from ..signals.bases import as_basis
from ..signals.lasso import lasso
from ..signals.recover import recover
from ..solvers.result import Result, Status
from ..solvers.stops import RelativeChange
from .measurements import Measurements
from .plans import Plan
from .runs import Watch


class MeasurementRunner:
    """The l1 methods work on coefficients in the basis."""

    def __init__(self, data: Measurements, args: Namespace, client: Any) -> None:
        self.data, self.args, self.client = data, args, client
        try:
            self.basis = as_basis(args.basis, data.A.input_shape) if args.basis else None
        except ValueError as error:
            raise ValueError(f"--basis: {error}") from None
        self.A = data.A if self.basis is None else data.A @ self.basis.H

    @cached_property
    def radii(self) -> Array:
        """For each right-hand side: --radius, or else the l1 norm of what `recover` finds."""
        if self.args.radius:
            return np.full(self.data.y.size // len(self.data.y), self.args.radius)
        found = self._recover(None)
        if found.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        x = found.x.reshape(self.A.shape[1], -1)
        return np.abs(x if self.basis is None else self.basis @ x).sum(axis=0)

    def signal(self, coefficients: Array) -> Array:
        if self.basis is None:
            return coefficients
        return self.basis.H @ (coefficients.ravel() if self.data.y.ndim == 1 else coefficients)

    def error(self, coefficients: Array) -> float:
        assert self.data.truth is not None
        return mse(self.signal(coefficients), self.data.truth)

    def run(self, plan: Plan, watch: Watch) -> Result:
        args, y = self.args, self.data.y
        if plan.name == "recover":
            return self._recover(watch.progress)
        if plan.method is None:
            if args.radius is None and args.noise is None:
                raise ValueError(
                    "--method lasso needs --radius or --noise; 'recover' needs neither"
                )
            result = lasso(
                self.A,
                y,
                radius=args.radius,
                noise=None if args.radius else args.noise,
                nonnegative=args.nonnegative,
                tol=args.tol or 1e-6,
                max_iter=args.max_iter or 300,
                client=self.client,
                progress=watch.progress,
            )
        else:
            result = solve_in_ball(
                self.A,
                y,
                [L1Ball(each, nonnegative=args.nonnegative) for each in self.radii],
                plan.method,
                stop=None if args.tol is None else RelativeChange(args.tol),
                max_iter=args.max_iter or 1000,
                callback=None if self.client else watch,
                client=self.client,
            )
        return replace(result, x=self.signal(result.x))

    def _recover(self, progress: Progress | None) -> Result:
        return recover(
            self.data.A,
            self.data.y,
            noise=self.args.noise,
            basis=self.basis,
            nonnegative=self.args.nonnegative,
            max_iter=self.args.max_iter or 300,
            client=self.client,
            progress=progress,
        )
