"""Voids as line drawings."""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.site import Site
from .meshes import Mesh, read_void

MOST_SEGMENTS = 12_000


def void_outlines(site: Site) -> list[dict[str, Any]]:
    """Each void's `name`, whether it is `filled`, and `segments` [x0, y0, z0, x1, y1, z1] that sketch it."""
    voids = site.settings.velocity.void
    share = max(MOST_SEGMENTS // max(len(voids), 1), 12)
    return [
        {
            "name": void.name,
            "filled": void.vp is not None,
            "segments": _sketch(read_void(site, void), share).tolist(),
        }
        for void in voids
    ]


def _sketch(mesh: Mesh, most: int) -> Floats:
    """The edges where the surface folds; of a dense mesh, those left when near vertices are merged."""
    edges = mesh.folds(0.1)
    merged, cell = edges, np.ptp(mesh.vertices, axis=0).max() / 400
    while len(merged) > most:
        cells = np.floor((mesh.vertices - mesh.vertices.min(axis=0)) / cell) @ (1, 2**10, 2**20)
        _, first, index = np.unique(cells, return_index=True, return_inverse=True)
        merged = np.sort(first[index][edges], axis=1)
        merged = np.unique(merged[merged[:, 0] != merged[:, 1]], axis=0)
        cell *= 1.5
    return mesh.vertices[merged].reshape(-1, 6)
