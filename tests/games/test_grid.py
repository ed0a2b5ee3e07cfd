import pytest

from mfcg import Grid, InputError


def test_the_papers_grid():
    grid = Grid()
    assert (len(grid.states), len(grid.actions), grid.steps) == (25, 49, 320)
    assert grid.states[[0, 1, -1]].tolist() == [-1.5, -1.25, 4.5]


def test_a_decimal_step_divides_despite_binary_rounding():
    assert len(Grid(x_min=0, x_max=0.3, dx=0.1).states) == 4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dx": 0.35}, r"grid.dx=0.35 does not divide.*6/17"),
        ({"dt": 0.3}, "grid.dt=0.3 does not divide"),
        ({"da": 0}, "grid.da=0 is too small"),
        ({"x_max": -2}, "grid.x_max=-2 is not above"),
        ({"dx": float("nan")}, "grid.dx=nan is not a finite"),
        ({"dx": 1e-300}, "the limit is 2,000"),
        ({"dx": 0.005, "da": 0.01}, "the limit is 1,000,000"),
        ({"horizon": 1e12}, "the limit is 1,000,000"),
    ],
)
def test_a_senseless_grid_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Grid(**settings)
