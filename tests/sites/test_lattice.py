import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxibl import Site
from jaxibl.sites.lattice import on_grid

X, Y = range(-2000, 2001, 50), range(-1450, 1501, 50)
EAST, NORTH = np.meshgrid(np.array(X, float), np.array(Y, float))
COAST = Site.from_edge((0, 0), 270, z0_beyond=2e-4, z0=0.03)


def solved(figures, site=COAST, x=X, y=Y, height=100):
    """The grid's figures, and the share of its nodes that were asked for."""
    asked = []

    def counted(x, y):
        asked.append(x.size)
        return figures(x, y)

    grid = on_grid(counted, lambda found: found["speed"], site, x, y, height)
    return grid, sum(asked) / (len(x) * len(y))


def tilted(x, y):
    speed = np.stack([8 + x / 4000 + x * y / 1e7, 9 - y / 3000], axis=-1)
    return {"speed": speed, "status": np.zeros(x.shape, int)}


def test_bilinear_figures_come_exactly_from_few_nodes():
    grid, share = solved(tilted)
    assert share < 0.05 and grid["status"].shape == EAST.shape
    assert_allclose(grid["speed"], tilted(EAST, NORTH)["speed"])


@pytest.mark.parametrize("columns, rows", [(1, 1), (1, 60), (2, 3), (81, 5)])
def test_a_grid_may_be_narrow(columns, rows):
    grid, _ = solved(tilted, x=X[:columns], y=Y[:rows])
    assert_allclose(grid["speed"], tilted(EAST, NORTH)["speed"][:rows, :columns])


def test_low_nodes_are_all_solved_unless_the_ground_is_uniform():
    assert solved(tilted, height=20)[1] == 1
    assert solved(tilted, Site.from_uniform(0.03), height=20)[1] < 0.01


def test_jumps_flags_and_gaps_are_solved_node_by_node():
    def figures(x, y):
        speed = np.where(y < -1020, np.nan, np.where(x + y > 130, 7.0, 8.0))
        return {"speed": speed[..., None], "status": np.where(np.hypot(x + 900, y) < 500, 8, 0)}

    grid, share = solved(figures)
    assert share < 0.7
    assert_array_equal(grid["speed"], figures(EAST, NORTH)["speed"])
    assert np.mean(grid["status"] != figures(EAST, NORTH)["status"]) < 0.002


def test_a_nodes_value_does_not_depend_on_where_its_grid_ends():
    def wavy(x, y):
        return {"speed": (8 + np.sin(x / 900) * np.cos(y / 1300) / 9)[:, None]}

    (whole, share), (part, _) = solved(wavy), solved(wavy, x=X[17:40], y=Y[5:28])
    assert share < 0.2
    assert_array_equal(part["speed"], whole["speed"][5:28, 17:40])


def test_a_hole_in_the_map_between_the_lattices_nodes_stays_empty():
    hole = (EAST == 50) & (NORTH == 100)
    site = Site.from_array(np.where(hole, np.nan, 0.03), x=X, y=Y)

    def figures(x, y):
        return {"speed": np.where((x == 50) & (y == 100), np.nan, 8.0)[:, None]}

    assert_array_equal(np.isnan(solved(figures, site)[0]["speed"][..., 0]), hole)


@pytest.mark.slow
def test_the_winds_over_a_coast_with_a_wood_are_those_of_every_node():
    axis = np.arange(-3000.0, 3001, 50)  # The lattice reaches beyond the grid.
    east, north = np.meshgrid(axis, axis)
    wood = np.hypot(east - 600, north) < 300
    z0 = np.where(wood, 1, np.where(east + north / 3 < -800, 2e-4, 0.03))
    site = Site.from_array(z0, x=axis, y=axis, d=14 * wood)

    def figures(x, y):
        return {"speed": np.asarray(site.winds(x, y, 100, only="speed").speed)}

    grid, share = solved(figures, site, X[::2], Y[::2])
    error = (
        grid["speed"].reshape(-1, 12)
        / figures(*(a[::2, ::2].ravel() for a in (EAST, NORTH)))["speed"]
        - 1
    )
    assert share < 0.5 and np.sqrt(np.mean(error**2)) < 0.001 and np.abs(error).max() < 0.01
