import numpy as np
import pytest
import trimesh
from stopewatch.locator.models.meshes import Mesh
from stopewatch.locator.models.taut_rays import CLEAR, INSIDE, ROUND, Voids
from support.rock import round_sphere

CENTRE = np.array([40.0, 3.0, -7.0])


def voids_of(surface):
    mesh = Mesh(np.array(surface.vertices), np.array(surface.faces), None)
    return Voids(mesh.vertices[mesh.faces], mesh.twins())


def test_rays_round_a_sphere_have_the_closed_forms_length_whichever_side_is_tried_first():
    voids = voids_of(trimesh.creation.icosphere(4, 20).apply_translation(CENTRE))
    ends, sides = np.random.default_rng(0).normal(0, 20, (2, 600, 3))
    ends += CENTRE
    states, lengths = voids.taut_rays(ends, sides, np.full(600, np.inf))
    gap = np.linalg.norm(ends - CENTRE, axis=1) - 20
    assert set(states[gap < -0.1]) == {INSIDE}
    assert set(states[gap > 0]) == {CLEAR, ROUND}
    exact = round_sphere(np.zeros(3), ends[gap > 0], CENTRE, 20)
    assert lengths[gap > 0] == pytest.approx(exact, abs=0.03)
    assert not voids.hold_sensor()


def test_the_nearest_wall_is_on_a_face_an_edge_or_a_corner():
    voids = voids_of(trimesh.creation.box([4, 6, 8]))
    points = np.random.default_rng(0).normal(0, 6, (200, 3))
    points = points[(np.abs(points) > [2, 3, 4]).any(axis=1)]
    assert voids.nearest(points) == pytest.approx(np.clip(points, [-2, -3, -4], [2, 3, 4]))
    assert voids.nearest(np.array([[0.5, 2.5, 1]]))[0] == pytest.approx([0.5, 3, 1])
    assert voids.hold_sensor()
