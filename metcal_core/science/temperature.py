"""APSIM's two temperature constants."""

import pandas as pd

from metcal_core.science.days import days_in_year


def tav_amp(maxt: pd.Series, mint: pd.Series) -> tuple[float, float]:
    """Annual average temperature and annual amplitude, in degC.

    `tav` is the mean of the 12 long-term monthly means of (maxt + mint) / 2. `amp` is the mean over
    years of the hottest monthly mean less the coldest. Whole years are used where there are any.
    """
    daily = ((maxt + mint) / 2).dropna()
    days = daily.groupby(daily.index.year).size()
    whole_years = days.index[days == days_in_year(days.index.to_numpy())]
    if len(whole_years):
        daily = daily[daily.index.year.isin(whole_years)]
    years, months = daily.index.year.to_numpy(), daily.index.month.to_numpy()
    by_month = daily.groupby(months).mean()
    if not len(whole_years):
        # Parts of years would each miss a season, so pool them.
        return float(by_month.mean()), float(by_month.max() - by_month.min())
    by_year = daily.groupby([years, months]).mean().unstack()
    return float(by_month.mean()), float((by_year.max(axis=1) - by_year.min(axis=1)).mean())
