import eikonalfm
import numpy as np
import pytest
from stopewatch.core.errors import InputError
from stopewatch.core.sensors import unit_vector
from stopewatch.locator.models import build_medium, curvature, times_and_gradients, travel_times
from support.rock import LAYERS, TILTED, VP, VS, shell, site_at

POINTS = np.random.default_rng(1).uniform(-100, 200, (60, 3))
MODELS = {
    "homogeneous": {},
    "layered": {"layer": LAYERS},
    "anisotropic": {"anisotropy": TILTED},
    "both": {"layer": LAYERS, "anisotropy": TILTED},
}


@pytest.mark.parametrize("model", MODELS)
def test_first_and_second_derivatives_match_finite_differences(model):
    medium, step = build_medium(site_at(shell(8), **MODELS[model])), 1e-4
    shifts = [
        times_and_gradients(medium, POINTS + d) - times_and_gradients(medium, POINTS - d)
        for d in np.eye(3) * step
    ]
    differences = np.stack(shifts, axis=-1) / (2 * step)
    assert times_and_gradients(medium, POINTS)[..., 1:] == pytest.approx(differences[..., 0, :], abs=1e-10)
    second = np.array([curvature(medium, np.arange(8), *point) for point in POINTS])
    assert second == pytest.approx(differences[..., 1:, :], abs=1e-9)
    assert np.abs(second).mean() > 1e-7


@pytest.mark.parametrize("model", MODELS)
def test_awkward_sources_give_finite_answers(model):
    sensors = [[10, 10, 55], [50, 50, 60], [50, 50, 15 + 1e-12]]
    medium = build_medium(site_at(sensors, **MODELS[model]))
    points = np.array(
        [*sensors, [50, 50, 0], [90, 0, 55], [90, 0, 70], [90, 0, 15 - 1e-12], [1e9, 0, 41]], float
    )
    assert np.isfinite(times_and_gradients(medium, points)).all()
    assert all(np.isfinite(curvature(medium, np.arange(3), *point)).all() for point in points)
    assert travel_times(medium, points)[range(3), range(3)] == pytest.approx(0)
    assert travel_times(medium, points + np.array([0, 0, 1e-7])) == pytest.approx(
        travel_times(medium, points), abs=1e-9
    )


def test_delays_and_scales_apply():
    site = site_at([[0, 0, 0], [0, 0, 100]], delays={"S02": [0.001, 0.003]}, vp_scale=2.0, vs_scale=0.5)
    times = travel_times(build_medium(site), np.array([[0, 0, 40.0]]))[0]
    assert times == pytest.approx(np.array([[20 / VP, 80 / VS], [30 / VP + 0.001, 120 / VS + 0.003]]))


@pytest.mark.parametrize("side", [1, -1])
def test_a_head_wave_overtakes_the_direct_wave_above_or_below_a_fast_layer(side):
    slow, fast = {"vp": 3000, "vs": 1700}, {"vp": 6000, "vs": 3400}
    upper, lower = (slow, fast)[::side]
    medium = build_medium(site_at([[0, 0, 20 * side]], **upper, layer=[{"top": 0} | lower]))
    reach = np.linspace(0, 300, 31)
    times = travel_times(medium, np.column_stack([reach, 0 * reach, 0 * reach + 10 * side]))[:, 0, 0]
    direct, head = np.hypot(reach, 10) / 3000, reach / 6000 + 30 * np.sqrt(3000**-2 - 6000**-2)
    assert times == pytest.approx(np.minimum(direct, head), rel=1e-12)
    assert (head < direct).any() and (direct < head).any()


@pytest.mark.parametrize("seed", range(4))
def test_any_stack_of_layers_agrees_with_an_eikonal_solver(seed):
    rng = np.random.default_rng(seed)
    tops, speeds = (
        np.sort(rng.choice(np.arange(10, 290, 10), 6, False))[::-1] + 0.5,
        rng.uniform(3500, 7000, 7),
    )
    depth = int(rng.integers(0, 300))
    layers = [{"top": top, "vp": vp, "vs": vp / 2} for top, vp in zip(tops, speeds[1:], strict=True)]
    medium = build_medium(site_at([[0, 0, depth]], vp=speeds[0], vs=speeds[0] / 2, layer=layers))
    x, z = np.meshgrid(np.arange(600.0), np.arange(300.0), indexing="ij")
    distance = np.hypot(x, z - depth)
    marched = distance * eikonalfm.factored_fast_marching(
        speeds[(z[..., None] < tops).sum(-1)], (0, depth), (1, 1), 2
    )
    some = (distance > 100) & (rng.random(x.shape) < 0.02)
    times = travel_times(medium, np.column_stack([x[some], 0 * x[some], z[some]]))[:, 0]
    assert times[:, 0] == pytest.approx(marched[some], rel=0.01)
    assert times[:, 1] == pytest.approx(2 * times[:, 0])


def test_anisotropic_times_match_christoffels_equation():
    epsilon, delta, gamma = TILTED["epsilon"], TILTED["delta"], TILTED["gamma"]
    c33, c44 = VP**2, VS**2
    c11, c66 = c33 * (1 + 2 * epsilon), c44 * (1 + 2 * gamma)
    coupling = np.sqrt(2 * delta * c33 * (c33 - c44) + (c33 - c44) ** 2)
    s, c = np.sin(normals := np.linspace(0, np.pi, 20001)), np.cos(normals)
    matrix = [[c11 * s * s + c44 * c * c, coupling * s * c], [coupling * s * c, c44 * s * s + c33 * c * c]]
    phase = np.sqrt([np.linalg.eigvalsh(np.moveaxis(matrix, 2, 0))[:, 1], c66 * s * s + c44 * c * c])
    # A point source's wave arrives with the last of its plane waves.
    distance = np.linalg.norm(POINTS, axis=1)
    angle = np.arccos(POINTS @ unit_vector(TILTED["azimuth"], TILTED["dip"]) / distance)
    expected = distance[:, None] * (np.cos(angle[:, None, None] - normals) / phase).max(axis=2)
    medium = build_medium(site_at([[0, 0, 0]], anisotropy=TILTED))
    assert travel_times(medium, POINTS)[:, 0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("velocity", "words"),
    [
        ({"layer": LAYERS[::-1]}, "from the top down"),
        ({"vs": 6000}, "must be below vp"),
        ({"delays": {"S1": [0, 0]}}, "did you mean 'S01'"),
        ({"layer": LAYERS, "grid": {"file": "v.csv"}}, "either layers or grid.file"),
        ({"void": [{"name": "a"}]}, "either box or mesh"),
        ({"void": [{"name": "a", "mesh": "a.stl", "vp": 2000}]}, "both vp and vs"),
        ({"void": [{"name": "a", "mesh": "absent.stl"}]}, r"void\[1\].mesh.*No such file"),
        ({"void": [{"name": "a", "box": [[1, 2]] * 3}], "grid": {"spacing": 0.01}}, "too many for memory"),
    ],
)
def test_impossible_models_are_refused(velocity, words):
    with pytest.raises(InputError, match=words):
        build_medium(site_at(shell(4), **velocity))
