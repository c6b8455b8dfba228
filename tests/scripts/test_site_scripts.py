import pytest
from numpy.testing import assert_allclose

from scripts import make_example_site
from scripts.examples import roughness


def test_the_example_map_is_what_its_script_draws(tmp_path, monkeypatch):
    shipped = make_example_site.FOLDER / "land_cover.grd"
    monkeypatch.setattr(make_example_site, "FOLDER", tmp_path)
    make_example_site.write_map()
    assert (tmp_path / shipped.name).read_text() == shipped.read_text()


@pytest.mark.slow
def test_the_masts_give_back_the_roughness_of_each_class():
    site = roughness.example_site(model="wasp")  # it compiles soonest
    fitted = roughness.fit(site, roughness.MASTS, roughness.made_up_pairs(site), [3, 4, 5])
    for code, z0 in roughness.TRUTH.items():
        assert_allclose(fitted.classes[code], z0, rtol=0.15)
