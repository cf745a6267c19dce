"""Ways in which a record of daily weather gets damaged. Each takes a sound table and gives the damaged one."""

import numpy as np
import pandas as pd


def weekend_totals(data, name, unread, stated=False):
    """Saturday and Sunday hold `unread`, and Monday the three days' sum."""
    data, weekday = data.copy(), data.index.day_of_week
    data[name] = data[name].where(weekday != 0, data[name].rolling(3, min_periods=1).sum()).mask(weekday > 4, unread)
    return data.assign(**{f"{name}_days": np.where(weekday == 0, 3, 1)}) if stated else data


def with_value(data, name, days, value):
    data = data.copy()
    data.loc[days, name] = value
    return data


def swapped(data, first, second):
    return data.rename(columns={first: second, second: first})


def half_a_year_late(data):
    return pd.DataFrame(np.roll(data.to_numpy(), 182, axis=0), data.index, data.columns)


def through_a_spreadsheet(data):
    dates = [day.replace(month=day.day, day=day.month) if day.day <= 12 else day for day in data.index]
    return data.set_axis(pd.DatetimeIndex(dates, name="date")).sort_index()
