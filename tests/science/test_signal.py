import numpy as np
import pandas as pd
import pytest

import metcal_core as mc

DAYS = pd.date_range("2001", "2001-12-31")


def weather(maxt, rain):
    return pd.DataFrame({"maxt": maxt, "rain": rain}, DAYS)


def signal(**tables):
    table = mc.climate_signal({"ssp": tables["raw"]}, {"ssp": tables["calibrated"]}, tables["past"], tables["fitted"])
    return table.set_index(["variable", "month"])


def test_a_change_is_a_difference_or_a_percentage_of_the_baseline():
    table = signal(past=weather(20, 2), raw=weather(23, 1), fitted=weather(25, 4), calibrated=weather(27, 5))
    assert table.loc[("maxt", "year"), ["unit", "raw", "calibrated"]].tolist() == ["°C", 3, 2]
    assert table.loc[("rain", "year"), ["unit", "raw", "calibrated"]].tolist() == ["%", -50, 25]


def test_each_month_has_its_own_change_and_a_dry_one_has_no_percentage():
    past = weather(20, np.where(DAYS.month == 1, 0, 2))
    future = weather(20 + DAYS.month, 3)
    table = signal(past=past, raw=future, fitted=past, calibrated=future)["raw"]
    assert table["maxt"].drop("year").to_dict() == {str(month): month for month in range(1, 13)}
    assert np.isnan(table["rain", "1"]) and table["rain", "2"] == 50
    assert table["rain", "year"] == pytest.approx(100 * (3 * 365 / (2 * 334) - 1))
