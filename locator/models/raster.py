"""Lays closed surfaces over a grid, from where its lines enter and leave them. Lengths are in cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...core.arrays import Floats, Ints

Mask = NDArray[np.bool_]
Shape = tuple[int, int, int]

NUDGE = np.array([1.3e-6, 2.9e-6, 0.7e-6]) * np.pi  # keeps grid lines off the edges of drawn shapes
_TOUCHING = 1e-3


class Chords(NamedTuple):
    """The stretches inside a solid of the grid lines along one axis."""

    base: Ints
    """The flat index of each line's first node."""
    start: Floats
    end: Floats
    stride: int
    length: int

    def nodes(self, margin: float) -> tuple[Ints, Floats, Floats]:
        """Flat indices of nodes within `margin` of a chord, and how far they are from its start and end."""
        first = np.maximum(np.ceil(self.start - margin), 0).astype(np.int64)
        last = np.minimum(np.floor(self.end + margin), self.length - 1).astype(np.int64)
        chord, rank = _repeat(last - first + 1)
        place = first[chord] + rank
        return self.base[chord] + place * self.stride, place - self.start[chord], self.end[chord] - place


def chords(triangles: Floats, bodies: Ints, shape: Shape) -> Sequence[Chords]:
    """For each axis, the union of the bodies. Which way a face's normal points does not matter."""
    strides = (shape[1] * shape[2], shape[2], 1)
    result = []
    for axis in range(3):
        u, v = (axis + 1) % 3, (axis + 2) % 3
        face, i, j, place = _crossings((triangles + NUDGE)[:, :, [u, v, axis]], shape[u], shape[v])
        base = i * strides[u] + j * strides[v]
        order = np.lexsort((place, base, bodies[face]))
        base, place, body = base[order], place[order], bodies[face][order]
        opens = np.flatnonzero(np.diff(base, prepend=-1) | np.diff(body, prepend=-1))
        counts = np.diff(opens, append=len(base))
        line, rank = _repeat(counts)
        whole = rank < counts[line] // 2 * 2  # should rounding lose a crossing, only that line suffers
        base, place, step = base[whole], place[whole], 1 - 2 * (rank[whole] % 2)
        order = np.lexsort((place - _TOUCHING * step, base))
        base, place, step = base[order], place[order], step[order]
        inside = np.cumsum(step)
        enters = (inside == 1) & (step == 1)
        result.append(Chords(base[enters], place[enters], place[inside == 0], strides[axis], shape[axis]))
    return result


def _repeat(counts: Ints) -> tuple[Ints, Ints]:
    """Each index as often as its count, and a running number within each."""
    counts = np.maximum(counts, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _crossings(triangles: Floats, nu: int, nv: int) -> tuple[Ints, Ints, Ints, Floats]:
    """Where lines through whole first and second coordinates pierce triangles: face, line and third."""
    low = np.clip(np.ceil(triangles[:, :, :2].min(axis=1)), 0, (nu, nv)).astype(np.int64)
    high = np.clip(np.floor(triangles[:, :, :2].max(axis=1)), -1, (nu - 1, nv - 1)).astype(np.int64)
    size = np.maximum(high - low + 1, 0)
    counts = size.prod(axis=1)
    found = []
    # Long slanting triangles span many lines each, so memory is bounded by taking them in batches.
    for batch in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(np.cumsum(counts) // 500_000)) + 1):
        face, rank = _repeat(counts[batch])
        face = batch[face]
        i, j = low[face, 0] + rank // size[face, 1], low[face, 1] + rank % size[face, 1]
        a, b = triangles[face, :, 0] - i[:, None], triangles[face, :, 1] - j[:, None]
        areas = a[:, [1, 2, 0]] * b[:, [2, 0, 1]] - a[:, [2, 0, 1]] * b[:, [1, 2, 0]]
        hit = (areas > 0).all(axis=1) | (areas < 0).all(axis=1)
        place = (areas[hit] * triangles[face[hit], :, 2]).sum(axis=1) / areas[hit].sum(axis=1)
        found.append((face[hit], i[hit], j[hit], place))
    face, i, j, place = (np.concatenate(part) for part in zip(*found, strict=True))
    return face, i, j, place


def depth(lines: Sequence[Chords], shape: Shape) -> Floats:
    """How far inside each node lies: exact under a flat face, a little less near an edge, zero outside."""
    total = np.zeros(np.prod(shape))
    for along in lines:
        nodes, behind, ahead = along.nodes(0.0)
        total[nodes] += np.maximum(np.minimum(behind, ahead), 1e-9) ** -2
    return np.divide(1, np.sqrt(total), out=total, where=total > 0).reshape(shape)


def barrier(lines: Sequence[Chords], shape: Shape, spared: tuple[int, int, int]) -> Mask:
    """A node on every chord, however short, so that no step between nodes crosses the solid."""
    mask = np.zeros(np.prod(shape), bool)
    for along in lines:
        middle = (along.start + along.end) / 2
        place = np.rint(middle).astype(np.int64)
        onto_spared = along.base + place * along.stride == np.ravel_multi_index(spared, shape)
        place += onto_spared * np.where(middle > place, 1, -1)
        mask[(along.base + place * along.stride)[(place >= 0) & (place < along.length)]] = True
        mask[along.nodes(0.0)[0]] = True
    return mask.reshape(shape)


def share(lines: Sequence[Chords], shape: Shape) -> Floats:
    """The part of each node's cell that lies inside, judged along the axis that meets the surface best."""
    best = np.zeros(np.prod(shape))
    for along in lines:
        nodes, behind, ahead = along.nodes(0.5)
        part = np.bincount(nodes, np.minimum(behind, 0.5) + np.minimum(ahead, 0.5), len(best))
        best = np.where(np.abs(part - 0.5) <= np.abs(best - 0.5), part, best)
    return np.clip(best, 0, 1).reshape(shape)


def beside(segments: Floats, shape: Shape) -> Mask:
    """The corners of every cell that a segment passes through. `segments` has shape (count, 2, 3)."""
    start, run = segments[:, 0], segments[:, 1] - segments[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.sort([(-1 - start) / run, (np.array(shape) - start) / run], axis=0)
    first, last = np.clip([np.fmax.reduce(limits[0], axis=1), np.fmin.reduce(limits[1], axis=1)], 0, 1)
    steps = np.ceil(2 * (last - first) * np.linalg.norm(run, axis=1)).astype(np.int64)
    owner, rank = _repeat(steps)
    along = first[owner] + (last - first)[owner] * (rank + 0.5) / steps[owner]
    cells = np.floor(start[owner] + along[:, None] * run[owner] + NUDGE).astype(np.int64)
    mask = np.zeros(shape, bool)
    for corner in np.ndindex(2, 2, 2):
        nodes = cells + corner
        mask[tuple(nodes[((nodes >= 0) & (nodes < shape)).all(axis=1)].T)] = True
    return mask


def extend(values: Floats, known: Mask) -> Floats:
    """Carry the rock's values on into the voids, since cells at a wall, where most events are, need both."""
    if known.all():
        return values
    distance, nearest = ndimage.distance_transform_edt(~known, return_indices=True)  # pyright: ignore
    last = np.reshape(known.shape, (3, 1, 1, 1)) - 1
    mirror = tuple(np.clip(2 * nearest - np.indices(known.shape), 0, last))
    edge = values[tuple(nearest)]
    trend = np.where(known[mirror], edge - values[mirror], 0) * 2 / np.maximum(distance, 2)
    return edge + np.clip(trend, -0.1 * edge, 0.1 * edge)
