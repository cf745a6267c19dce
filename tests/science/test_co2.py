import numpy as np
import pytest

from metcal_core import MetcalError
from metcal_core.science.co2 import interpolate_co2, pathway

# For 2050 and 2100, from Meinshausen et al. (2020).
PUBLISHED = {"ssp126": [469, 446], "ssp245": [507, 603], "ssp370": [541, 867], "ssp585": [563, 1135]}
# NOAA's annual means, which run about 1 ppm above the globe's.
MAUNA_LOA = {1960: 317, 1965: 320, 1975: 331, 1985: 346, 1995: 361, 2000: 370, 2005: 380, 2010: 390, 2020: 414}


def built_in(scenario, years):
    return interpolate_co2(pathway(scenario), np.array(list(years)), scenario)


@pytest.mark.parametrize("scenario", PUBLISHED)
def test_each_pathway_has_its_published_values_and_no_kink_between_them(scenario):
    assert built_in(scenario, [2050, 2100]).round().tolist() == PUBLISHED[scenario]
    by_decade = built_in(scenario, range(2020, 2101, 10))
    assert np.abs(np.diff(by_decade, 4)).max() < 7


@pytest.mark.parametrize("scenario", ["obs", "historical", "SSP5-8.5"])
def test_the_past_follows_mauna_loa(scenario):
    np.testing.assert_allclose(built_in(scenario, MAUNA_LOA), list(MAUNA_LOA.values()), atol=1.5)


@pytest.mark.parametrize(("scenario", "year"), [("ssp585", 1849), ("ssp585", 2101), ("obs", 2031), ("rcp45", 2050)])
def test_nothing_is_extrapolated(scenario, year):
    with pytest.raises(MetcalError, match="Set co2 to a CSV file"):
        built_in(scenario, [year])
