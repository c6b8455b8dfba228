import itertools

import numpy as np
import pytest
from matplotlib.text import Annotation

from jaxibl import Site, Speedups
from jaxibl.plots.site import plot_site
from jaxibl.plots.style import save_figure


def labels_drawn(monkeypatch, tmp_path, x, y, names):
    ones = np.ones((len(x), 12))
    results = dict.fromkeys(("speedup", "rotor_speedup", "shear", "log_law", "status"), ones)
    speedups = Speedups(x, y, x, x, np.arange(0, 360, 30), width=30.0, **results)
    site = Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.03)
    drawn, draw = {}, Annotation.draw

    def recorded(label, renderer):
        drawn[label.get_text()] = label.get_window_extent(renderer)
        draw(label, renderer)

    monkeypatch.setattr(Annotation, "draw", recorded)
    save_figure(plot_site(site, speedups, (-700, 0, 40), names), tmp_path / "site.svg")
    assert not any(a.overlaps(b) for a, b in itertools.combinations(drawn.values(), 2))
    return set(drawn)


@pytest.mark.parametrize("count", [12, 100])
@pytest.mark.slow
def test_every_turbine_is_named_and_no_names_touch(monkeypatch, tmp_path, count):
    row, column = np.divmod(np.arange(count), 10)
    names = [f"T{i}" for i in range(count)]
    drawn = labels_drawn(monkeypatch, tmp_path, 500.0 * column, 700.0 * row, names)
    assert drawn == {"mast", *names}


@pytest.mark.slow
def test_names_without_room_are_counted(monkeypatch, tmp_path):
    drawn = labels_drawn(monkeypatch, tmp_path, np.zeros(12), np.zeros(12), list("ABCDEFGHIJKL"))
    assert f"no room for {14 - len(drawn)} of the names" in drawn
