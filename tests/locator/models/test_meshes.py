import ezdxf
import numpy as np
import pytest
import trimesh
from ezdxf.render import MeshBuilder, forms
from stopewatch.core.errors import InputError
from stopewatch.locator.models import raster, void_outlines
from stopewatch.locator.models.meshes import read_void
from stopewatch.locator.models.outlines import MOST_SEGMENTS
from support.rock import shell, site_at, write_sphere

MINE = np.array([651_000.0, 4_767_000.0, -1000.0])


def volume(path, origin=(0, 0, 0), **more):
    """Of the void, from the grid lines along each axis."""
    site = site_at(shell(4), void=[{"name": "a", "mesh": str(path)} | more])
    mesh = read_void(site, site.settings.velocity.void[0])
    lines = raster.chords(mesh.vertices[mesh.faces] - origin, mesh.bodies, (60, 60, 60))
    return np.array([(along.end - along.start).sum() for along in lines])


@pytest.mark.parametrize("kind", ["stl", "obj"])
def test_overlapping_bodies_with_mixed_normals_make_their_union(tmp_path, kind):
    boxes = [trimesh.creation.box(bounds=np.array([[5, 5, 5], [25, 25, 25]]) + shift) for shift in (0, 10)]
    both = trimesh.util.concatenate(boxes).apply_translation(MINE)
    both.faces[::3] = both.faces[::3, ::-1]
    both.export(tmp_path / f"a.{kind}")
    assert volume(tmp_path / f"a.{kind}", MINE) == pytest.approx(2 * 8000 - 1000)


@pytest.mark.parametrize("render", ["render_3dfaces", "render_polyface", "render_mesh"])
def test_dxf_faces_are_read_by_layer_and_from_blocks(tmp_path, render):
    drawing = ezdxf.new()
    corners = [(0, 0), (20, 0), (20, 10), (10, 10), (10, 20), (0, 20)]
    solid = forms.extrude(corners, [(0, 0, 0), (0, 0, 10)], close=True, caps=True)
    getattr(MeshBuilder.from_builder(solid), render)(drawing.blocks.new("stope"))
    drawing.modelspace().add_blockref("stope", MINE + 5, {"layer": "Stopes"})
    drawing.modelspace().add_3dface([(0, 0, 0), (9, 0, 0), (0, 9, 9)], {"layer": "Fault"})
    drawing.modelspace().add_line((0, 0), (1, 1))
    drawing.saveas(path := tmp_path / "mine.dxf")
    assert volume(path, MINE, dxf_layers=["STOPES"]) == pytest.approx(3000)
    with pytest.raises(InputError, match="not closed: 3 open edges"):
        volume(path)
    with pytest.raises(InputError, match="did you mean 'stopes'"):
        volume(path, dxf_layers=["Stope"])


@pytest.mark.parametrize("kind", ["stl", "obj", "dxf", "ply"])
@pytest.mark.parametrize("content", [b"", b"solid\nf 1 2 9\n", bytes(range(256))])
def test_a_broken_mesh_is_an_input_error(tmp_path, kind, content):
    (path := tmp_path / f"a.{kind}").write_bytes(content)
    with pytest.raises(InputError, match=f"a.{kind}"):
        volume(path)


def test_outlines_are_a_boxs_edges_and_a_bounded_sketch_of_a_dense_mesh(tmp_path):
    sphere = write_sphere(tmp_path / "a.stl", [0, 0, 0], 10, 5)
    voids = [
        {"name": "box", "box": [[0, 1], [0, 2], [0, 3]], "vp": 2, "vs": 1},
        {"name": "ball", "mesh": sphere},
    ]
    box, ball = void_outlines(site_at(shell(4), void=voids))
    ends = np.reshape(box["segments"], (-1, 2, 3))
    assert sorted(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)) == [1] * 4 + [2] * 4 + [3] * 4
    assert (box["name"], box["filled"], ball["filled"]) == ("box", True, False)
    assert 1000 < len(ball["segments"]) <= MOST_SEGMENTS
    assert np.linalg.norm(np.reshape(ball["segments"], (-1, 3)), axis=1) == pytest.approx(10, rel=1e-5)
