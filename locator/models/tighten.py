"""Replaces fast marching's times round open voids with those of taut rays, where the two nearly agree.

Fast marching always finds the way, but misjudges its length by some tenths of a cell. A taut ray's length is
true, but among several voids it may not be the way. So the first is the check on the second.
"""

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats, Ints
from .raster import NUDGE, Mask, extend
from .taut_rays import CLEAR, INSIDE, Voids

# By how many solver cells a taut ray may differ from fast marching's way. Trust ends at twice that.
# A much longer one has missed the way; a much shorter one may have slipped between two voids that touch.
SHORTER, LONGER = 3.0, 0.5
_BEYOND = 1e-3  # how far from a wall, in cells, a point is safely in the rock


def tighten(
    marched: Floats,
    known: Mask,
    triangles: Floats,
    twins: Ints,
    source: tuple[int, int, int],
    refinement: int,
) -> Floats:
    """Improves `marched`, which is `known` in the rock. Lengths are in its cells, from its corner."""
    voids = Voids(triangles + NUDGE - source, twins)
    if voids.hold_sensor():
        # A sensor on a wall may be surveyed just behind it. The wall gives way, if that is a small error.
        outward = voids.nearest(np.zeros((1, 3)))[0]
        depth = max(float(np.linalg.norm(outward)), 1e-12)
        voids = Voids(triangles + NUDGE - source - outward * (1 + _BEYOND / depth), twins)
        if depth > LONGER / refinement / 2 or voids.hold_sensor():
            return marched
    nodes = np.moveaxis(np.indices(marched.shape, np.float64), 0, -1) - source
    sides = -np.stack(list(np.gradient(marched)), axis=-1)

    def pull(
        ends: Floats, sides: Floats, guess: Floats, sure: Mask, slack: float
    ) -> tuple[Floats, Mask, Mask]:
        """The ratios, where taut rays gave them, and which ends are in a void. `sure` guesses were solved."""
        reach = np.maximum(np.linalg.norm(ends, axis=-1), 1e-9)
        states, lengths = voids.taut_rays(ends.reshape(-1, 3), sides.reshape(-1, 3), (guess * reach).ravel())
        states, lengths = states.reshape(reach.shape), lengths.reshape(reach.shape)
        excess = lengths - guess * reach
        trust = np.clip(2 - np.maximum(excess / LONGER, -excess / SHORTER) / slack, 0, 1)
        clear = (states == CLEAR) & ((trust == 1) | ~sure)
        ratios = np.where(clear, 1, guess + trust * np.where(trust > 0, excess, 0) / reach)
        return ratios, clear | (trust > 0), states == INSIDE

    table, trusted, inside = pull(nodes, sides, marched, known, 1 / refinement)
    rock = trusted | (known & ~inside)
    table = extend(table, rock)

    # A cell at a wall has corners in the void. They get what makes the time at the wall come out right.
    rim = inside & (ndimage.maximum_filter(rock, 3) > 0)
    if rim.any():
        outward = voids.nearest(nodes[rim]) - nodes[rim]
        depth = np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-12)
        found = []
        for times in (1, 2):
            ends = nodes[rim] + outward * (times + _BEYOND / depth)
            guess = ndimage.map_coordinates(table, (ends + source).T, order=1, mode="nearest")
            found.append(pull(ends, sides[rim], guess, np.ones(len(ends), bool), 1.0))
        (wall, at_wall, _), (mirror, at_mirror, _) = found
        table[rim] = np.where(at_wall, np.where(at_mirror, 2 * wall - mirror, wall), table[rim])
    return _centre_interpolation(table, rock, np.linalg.norm(nodes, axis=-1))


def _centre_interpolation(table: Floats, rock: Mask, reach: Floats) -> Floats:
    """Shift the nodes in shadow so that linear interpolation errs as much one way as the other.

    Between true nodes it errs by a twelfth of the second difference on average, and most on the crease where
    two wavefronts meet.
    """
    shift = np.zeros_like(table)
    for axis in range(3):
        bend = np.diff(table, 2, axis)
        inner = (slice(None),) * axis + (slice(1, -1),)
        # No crease bends by over two cells; more is the jump across a thin void.
        smooth = (ndimage.minimum_filter1d(rock, 3, axis)[inner] > 0) & (np.abs(bend) * reach[inner] <= 2)
        shift[inner] += np.where(smooth, bend / 12, 0)
    return np.where(rock & (table > 1), np.maximum(table - shift, 1), table)
