"""The choice between the uniform and the graded grid."""

import pytest


def test_skewed_jumps_with_a_varying_brownian_part_match_their_mirror_image(cli):
    """The peak's displacement is a NumPy scalar here, and its sign selects an end of the domain."""
    command = "solve --alpha 0.69 --velocity -x --time 1.3 --tolerance 1e-3 --json"
    run = cli(f"{command} --beta 0.683 --brownian 0.3+0.1*sin(x) --domain -2 3 --probe 0.5").json
    mirrored = cli(f"{command} --beta -0.683 --brownian 0.3-0.1*sin(x) --domain -3 2 --probe -0.5").json
    assert run["probes"] == pytest.approx(mirrored["probes"], rel=2e-3)
    assert run["mass_exited_right"] == pytest.approx(mirrored["mass_exited_left"], rel=2e-3)
