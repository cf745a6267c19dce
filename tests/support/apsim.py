"""The rules for a .met file that every APSIM reads, checked on its bytes with none of metcal's code."""

import re
from datetime import date, timedelta

import pandas as pd


def read_strictly(path):
    """Assert the rules, and return the constants and the rows."""
    content = path.read_bytes()
    assert content.isascii() and content.endswith(b"\n") and b"\t" not in content and b"\r" not in content
    lines = content.decode().split("\n")[:-1]
    assert lines[0] == "[weather.met.weather]"
    top = next(n for n, line in enumerate(lines) if n and not line.startswith("!") and "=" not in line)
    assert top + 2 <= 30
    constants = {}
    for line in lines[1:top]:
        if not line.startswith("!"):
            name, value = re.fullmatch(r"([a-z_0-9]+) = (\S+).*", line).groups()
            assert name not in constants
            constants[name] = value
            assert name not in ("latitude", "longitude", "tav", "amp") or re.search(r"= \S+ +\(.+\)", line)
    names, units = lines[top].split(), lines[top + 1].split()
    assert len(names) == len(units) and all(re.fullmatch(r"\(\S*\)", unit) for unit in units)
    assert {"year", "day", "radn", "maxt", "mint", "rain"} <= set(names) and not set(names) & set(constants)
    rows = [line.split() for line in lines[top + 2 :]]
    assert all(len(row) == len(names) and not any(re.fullmatch(r"-0\.0*|nan|-99|!.*", c) for c in row) for row in rows)
    table = pd.DataFrame(rows, columns=names)
    days = [
        date(int(year), 1, 1) + timedelta(int(day) - 1) for year, day in zip(table["year"], table["day"], strict=True)
    ]
    assert days == [days[0] + timedelta(n) for n in range(len(days))]
    assert "code" not in table or table["code"].str.fullmatch(r"\d{6}").all()
    table = table.drop(columns="code", errors="ignore").astype(float).set_index(pd.DatetimeIndex(days))
    assert (table["mint"] <= table["maxt"]).all() and (table["rain"] >= 0).all() and table["radn"].between(0, 40).all()
    assert "vp" not in table or (table["vp"] > 0).all()
    monthly = ((table["maxt"] + table["mint"]) / 2).resample("MS").mean()
    if len(monthly) % 12 == 0 and days[0].month == 1:
        by_year = monthly.to_numpy().reshape(-1, 12)
        assert abs(float(constants["tav"]) - by_year.mean()) < 0.02
        assert abs(float(constants["amp"]) - (by_year.max(axis=1) - by_year.min(axis=1)).mean()) < 0.006
    return constants, table
