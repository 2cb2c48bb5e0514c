"""The axes of a profile's plot."""

import warnings

from matplotlib.figure import Figure

import crjax


def test_the_axis_has_a_width_when_nothing_was_caught():
    profile = crjax.fit(crjax.Removals([0, 0, 0]), "removal").profile()
    with warnings.catch_warnings(action="error"):
        low, high = profile.plot(Figure().subplots()).get_xlim()
    assert low == 0 < high
