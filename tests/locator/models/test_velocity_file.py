import numpy as np
import pytest
from stopewatch.core.errors import InputError
from stopewatch.locator.models.velocity_file import VelocityGrid, read_velocity_grid


def test_a_block_model_in_any_order_is_interpolated_and_its_gaps_take_the_sites_velocity(tmp_path):
    (path := tmp_path / "v.csv").write_text("Z,X,Y,rock,VP\n10,0,5,a,2000\n0,0,5,b,4000\n\n0,8,5,c,\n")
    grid = read_velocity_grid(path, 1000, 500)
    values = grid.sample(0, [np.array([0.0, 8.0]), np.array([-3.0]), np.array([-5.0, 5.0, 20.0])], 1e-9)
    assert values[:, 0] == pytest.approx(np.array([[0.25, 0.375, 0.5], [1, 1, 1]]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no column 'x'"),
        ("x,y,z,vp\n", "rectangular grid"),
        ("x,y,z,vp\n0,0,0,5000\n0,0,1,fast\n", "line 3.*'fast'"),
        ("x,y,z,vp\n0,0,0\n", "line 2: has 3 values"),
        ("x,y,z,vp\n0,0,0,5.8\n", "give m/s"),
        ("x,y,z,vp\n0,0,0,-99\n", "leave unknowns empty"),
        ("x,y,z,vp\n0,0,nan,5000\n", "z: must be a list"),
        ("x,y,z,vp\n0,0,0,5000\n0,0,0,5100\n", "same x, y and z"),
        ("x,y,z,vp,vs\n0,0,0,3000,5000\n", "below vp"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, words):
    (path := tmp_path / "v.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_velocity_grid(path, 5800, 3400)


def test_bad_arrays_are_refused(tmp_path):
    np.savez(path := tmp_path / "v.npz", x=[0, 1], y=[0], z=[0], vp=np.ones((1, 1, 2)))
    with pytest.raises(InputError, match=r"has shape \(1, 1, 2\)"):
        read_velocity_grid(path, 5800, 3400)
    path.write_text("x,y,z")
    with pytest.raises(InputError, match="not an NPZ"):
        read_velocity_grid(path, 5800, 3400)


def test_only_sharp_flat_steps_make_beds():
    x, z = np.arange(0, 100.0, 5), np.arange(0, 100, 0.5)

    def beds(slowness, cell=1.0):
        values = np.broadcast_to(slowness, (len(x), len(z)))[:, None]
        return VelocityGrid([x, np.zeros(1), z], [values]).beds(cell)

    step = np.where(z > 40, 1.0, 0.8)
    assert beds(step).tolist() == [[np.inf, 1, 1], [40.25, 0.8, 0.8]]
    assert beds(np.where(x[:, None] < 20, 1.3, step))[1:].tolist() == [[40.25, 0.8, 0.8]]
    assert not len(beds(step, cell=0.1))  # the solver resolves it
    assert not len(beds(np.exp(z / 30)))
    assert not len(beds(np.where(z > 30 + x[:, None] / 4, 1.0, 0.8)))
    assert len(beds(1 + z // 5 % 2 / 5)) == 9
