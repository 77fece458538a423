"""Coordinate descent on a Gram matrix, compiled: each update needs the one before it."""

from ..arrays import Array
from ..compiled import compiled

#: Each move goes this much too far (over-relaxation), which saves sweeps on a large support.
_OVERSHOOT = 1.45


@compiled
def sweep(
    gram: Array,
    x: Array,
    gradient: Array,
    weights: Array,
    nonnegative: bool,
    radius: float,
    gap: float,
    sweeps: int,
) -> None:
    """Move x, in place, towards the least of a quadratic in the ball sum w |x| <= radius.

    Each entry in turn minimises the augmented Lagrangian, which is a soft threshold, and the
    multiplier follows after each sweep. It ends early within `gap` of the least. x may end a
    little outside the ball.
    """
    n, price = len(x), -1.0
    for _ in range(sweeps):
        total = work = give = largest = 0.0
        for j in range(n):
            pull = -gradient[j].real if nonnegative else abs(gradient[j])
            largest = max(largest, pull / weights[j])
            total += weights[j] * abs(x[j])
            work -= (gradient[j].conjugate() * x[j]).real
            if gram[j, j].real > 0 and (x[j] != 0 or price < 0):
                give += weights[j] ** 2 / gram[j, j].real
        if radius * largest - work + 2 * largest * max(total - radius, 0) <= gap:
            return
        # How fast the price must rise with the excess, were the columns orthogonal.
        stiffness = 1 / give if give else 0.0
        if price < 0:
            price = max(work, 0) / total if total else 0.0
        for j in range(n):
            curvature, w = gram[j, j].real / _OVERSHOOT, weights[j]
            if curvature > 0:
                others = total - w * abs(x[j])
                target = curvature * x[j] - gradient[j]
                size = max(target.real, 0) if nonnegative else abs(target)
                level = w * (price + stiffness * (others - radius))
                shrunk = (size - level) / (curvature + stiffness * w * w)
                kept = max(min(shrunk, size / curvature), 0)
                new = (kept if nonnegative else target * (kept / size)) if size > 0 else 0.0
                if new != x[j]:
                    move, x[j], total = new - x[j], new, others + w * kept
                    for i in range(n):
                        gradient[i] += move * gram[j, i].conjugate()
        price = max(price + stiffness * (total - radius), 0)
