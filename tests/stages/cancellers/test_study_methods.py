import numpy as np

from afstream.stages.cancellers.asvc import first_singular_vector
from tests.stages.cancellers.synthetic import NARROW, make_scene


def test_the_asvc_template_is_the_first_singular_vector():
    rng = np.random.default_rng(0)
    complexes = rng.uniform(0.7, 1.3, (24, 1, 2)) * rng.normal(size=(100, 2)) + rng.normal(0, 0.2, (24, 100, 2))
    for lead, template in enumerate(first_singular_vector(complexes).T):
        exact = np.linalg.svd(complexes[:, :, lead])[2][0]
        assert abs(exact @ template) / np.linalg.norm(template) > 1 - 1e-9


def test_asvc_follows_the_r_amplitude():
    scene = make_scene(
        leads=1,
        breathing=0,
        waves=lambda number, _: [(*w[:2], *np.multiply(w[2:], 1 + number % 3 / 6)) for w in NARROW],
    )
    scene.atrial *= 0
    assert scene.error(scene.run("asvc")).max() < 0.15


def test_template_warps_the_qrs_and_the_t_wave_separately():
    def waves(number, _):
        qrs = [(1 + number % 2 / 12) * np.array(wave) for wave in NARROW[:3]]  # wider and taller
        return [*qrs, (0.24 + number % 3 * 0.006, 0.045, 0.3 - number % 2 * 0.06, 0, 0)]

    scene = make_scene(leads=1, breathing=0, waves=waves)
    scene.atrial *= 0
    assert scene.error(scene.run("template")).max() < min(0.15, scene.error(scene.run("asvc")).max() / 3)
