"""Multiple roots and tight clusters, from the polynomial that matches f on a disc.

Roots form one cluster when no circle between them keeps ``|f|`` above its rounding error. The
members of a cluster move by the m-th root of that error, but their mean moves only in proportion.
"""

from __future__ import annotations

import numpy as np

from ...model.arrays import ComplexArray
from .determinant import Determinant
from .discs import MEAN_ACCURACY, Discs
from .polish import polish, taylor_on_circles
from .result import Root

_TRUSTED = 0.8  # of the disc's radius
_MAX_ZOOMS = 40
_MAX_ZOOMS_AT_ZERO = 6
_GAPS = np.geomspace(1e-16, 1.0, 161)


def resolve_disc(function: Determinant, centre: complex, radius: float) -> Discs:
    """Find the roots well inside a disc, multiple or not. Some may be left out; none is false."""
    roots = _resolve(function, centre, radius, _MAX_ZOOMS)
    found = Discs.of(roots)
    simple = found[found.multiplicities == 1]
    if not len(simple):
        return Discs.of().merged(found)
    others = np.concatenate([found.centres, found.centres.conj()])
    distances = np.abs(simple.centres[:, None] - others)
    lengths = np.where(distances > 0, distances, radius).min(axis=1)
    return found.merged(polish(function, simple.centres, np.minimum(lengths, radius))[0])


def _resolve(function: Determinant, centre: complex, radius: float, zooms: int) -> list[Root]:
    """Group the roots in a disc, and look closer at each cluster where that lowers the noise."""
    if abs(centre.imag) < radius / 2:
        centre = complex(centre.real)
    else:
        centre, radius = complex(centre.real, abs(centre.imag)), min(radius, abs(centre.imag))
    roots = []
    for root in map(_centred_on_zero, _groups(function, centre, radius)):
        closer = 2 * root.radius
        worth_it = root.multiplicity > 1 and zooms > 0 and closer < 0.7 * radius
        if worth_it and closer > 1e-13 * abs(root.value):
            # Around zero the noise may shrink without end.
            left = zooms - 1 if root.value else min(zooms, _MAX_ZOOMS_AT_ZERO) - 1
            roots += _zoomed(root, _resolve(function, root.value, closer, left))
        else:
            roots.append(root)
    return roots


def _centred_on_zero(root: Root) -> Root:
    if root.multiplicity == 1 or abs(root.value) > MEAN_ACCURACY * root.radius:
        return root
    return Root(0j, root.multiplicity, root.radius + abs(root.value))


def _zoomed(cluster: Root, closer: list[Root]) -> list[Root]:
    """Choose between a cluster and what a closer look made of it."""
    members = [root for root in closer if abs(root.value - cluster.value) <= cluster.radius]
    mirrored = cluster.value.imag == 0
    count = sum(r.multiplicity * (2 if mirrored and r.value.imag else 1) for r in members)
    if count != cluster.multiplicity:
        return [cluster]
    if members[0].multiplicity != count:
        return members
    # The wider circle, on which f stands further above the noise, gave the better mean.
    offset = abs(members[0].value - cluster.value)
    if offset < members[0].radius:
        return [Root(cluster.value, count, min(members[0].radius + offset, cluster.radius))]
    return members


def _groups(function: Determinant, centre: complex, radius: float) -> list[Root]:
    """Split the roots of the local polynomial into the smallest groups that can be proven."""
    points = 32
    while points < min(2 * function.terms.degree * function.terms.order, 128):
        points *= 2
    rows, errors = taylor_on_circles(function, np.array([centre]), np.array([radius]), points)
    coefficients, error = rows[0] if centre.imag else rows[0].real, float(errors[0])
    tails = np.cumsum(np.abs(coefficients[::-1]))
    dropped = int(np.searchsorted(tails, error / 4))
    if not 0 < error < np.inf or not np.isfinite(tails[-1]) or dropped > points - 2:
        return []
    polynomial = coefficients[: points - dropped][::-1]
    zeros = np.roots(polynomial).astype(complex)
    # The proof uses the product of the factors, so its own error counts too.
    circle = np.exp(2j * np.pi * np.arange(2 * points) / (2 * points))
    factored = polynomial[0] * (circle[:, None] - zeros).prod(axis=1)
    error = 1.25 * error + 2 * np.abs(factored - np.polyval(polynomial, circle)).max()
    log_level = float(np.log(error / abs(polynomial[0])))

    groups = []
    waiting = (np.abs(zeros) < _TRUSTED) & ((zeros.imag >= 0) | (centre.imag > 0))
    while waiting.any():
        seed = int(waiting.argmax())
        waiting[seed] = False
        group = _smallest_group(zeros, zeros[seed], log_level, on_axis=centre.imag == 0)
        if group is not None:
            waiting &= np.abs(zeros - group.value) > group.radius
            value = centre + radius * group.value
            groups.append(Root(value, group.multiplicity, radius * group.radius))
    return groups


def _smallest_group(
    zeros: ComplexArray, seed: complex, log_level: float, *, on_axis: bool
) -> Root | None:
    """Grow a group from `seed` until Rouche's theorem holds on a circle around it.

    On a circle of radius rho, a monic polynomial is at least the product of ``|distance - rho|``
    over its zeros. That must exceed the error, whose logarithm is `log_level`.
    """
    mean = seed
    for size in range(1, int((np.abs(zeros) < 1).sum()) + 1):
        members = zeros[np.argsort(np.abs(zeros - mean))[:size]]
        mean = complex(members.mean())
        if on_axis and members.imag.min() <= 0:
            mean = complex(mean.real)
        distances = np.sort(np.abs(zeros - mean))
        limit = min(1 - abs(mean), distances[size] if size < len(zeros) else np.inf)
        if on_axis and mean.imag:
            limit = min(limit, mean.imag)
        circles = distances[size - 1] + _GAPS
        circles = circles[circles < limit]
        clear = np.log(np.abs(circles[:, None] - distances)).sum(axis=1) > log_level
        if clear.any():
            inside = zeros[np.abs(zeros - mean) <= distances[size - 1]]
            if (
                len(inside) == size
                and abs(inside.mean() - mean) <= 1e-9 * circles[clear][0] + 1e-15
            ):
                return Root(mean, size, float(circles[clear][0]))
    return None
