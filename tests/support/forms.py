"""One set of days in each form that people hold weather in. Every form gives the very same values."""

import json
from io import StringIO

import numpy as np
import pandas as pd

import metcal_core as mc
from metcal_core import demo

LAT, LON = -31.75, 117.6
AT_2M = 4.87 / np.log(67.8 * 10 - 5.42)  # FAO-56, equation 47


def days(scenario, seed=1, years=4):
    """In APSIM's names, with wind at 10 m."""
    points = demo.synthetic_points(scenario, years=years, seed=seed)
    data = demo._as_met(points)[["radn", "maxt", "mint", "rain"]].assign(rh=points["hurs"], wind=points["sfcWind"])
    return data.round(1).rename_axis("date")


def as_cmip(data):
    names = {"maxt": "tasmax", "mint": "tasmin", "rain": "pr", "radn": "rsds", "rh": "hurs", "wind": "sfcWind"}
    return data.assign(radn=data["radn"] / 0.0864).rename(columns=names)


def in_si(data):
    table = as_cmip(data)
    return table.assign(tasmax=table["tasmax"] + 273.15, tasmin=table["tasmin"] + 273.15, pr=table["pr"] / 86400)


def at_2m(data):
    return data.assign(wind=data["wind"] * AT_2M)


def met(data, scenario=""):
    rows = at_2m(data) if "wind" in data else data
    rows = rows.set_axis(pd.MultiIndex.from_arrays([data.index.year, data.index.day_of_year]))
    units = " ".join(["()"] * (2 + len(data.columns)))
    header = f"[weather.met.weather]\nlatitude = {LAT}\nlongitude = {LON}\nyear day {' '.join(data)}\n{units}\n"
    return header + rows.to_csv(sep=" ", header=False, na_rep="NaN")


def open_meteo(data, scenario=""):
    names = ["shortwave_radiation_sum (MJ/m²)", "temperature_2m_max (°C)", "temperature_2m_min (°C)"]
    names += ["precipitation_sum (mm)", "relative_humidity_2m_mean (%)", "wind_speed_10m_mean (km/h)"]
    table = data.assign(wind=data["wind"] * 3.6).set_axis(names, axis=1).rename_axis("time")
    return f"latitude,longitude,elevation\n{LAT},{LON},250.0\n\n{table.to_csv()}"


def open_meteo_json(data, scenario=""):
    table = pd.read_csv(StringIO(open_meteo(data)), skiprows=3)
    units = {name.partition(" ")[0]: name.partition(" ")[2].strip("()") or "iso8601" for name in table}
    daily = {name.partition(" ")[0]: table[name].tolist() for name in table}
    return json.dumps({"latitude": LAT, "longitude": LON, "daily_units": units, "daily": daily})


def _images(data, scenario):
    return f"GCM_{scenario}_" + data.index.strftime("%Y%m%d")


def earth_engine(data, scenario):
    point = json.dumps({"type": "Point", "coordinates": [LON, LAT]})
    table = in_si(data).assign(**{".geo": point})
    return table.set_axis(pd.Index(_images(data, scenario), name="system:index")).to_csv()


def earth_engine_region(data, scenario):
    milliseconds = (data.index - pd.Timestamp("1970")).days * 86_400_000
    table = in_si(data).assign(longitude=LON, latitude=LAT, time=milliseconds)
    return table.set_axis(pd.Index(_images(data, scenario), name="id")).to_csv()


def agmip(data, scenario=""):
    lines = ["*WEATHER DATA : synthetic", "", "@ INSI      LAT     LONG  ELEV   TAV   AMP REFHT WNDHT"]
    lines += [f"  AUXX{LAT:9.3f}{LON:9.3f}   250 -99.0 -99.0   2.0   2.0"]
    lines += ["@DATE    YYYY  MM  DD  SRAD  TMAX  TMIN  RAIN  VPRS  WIND  RHUM"]
    vp = mc.vapour_pressure(data["maxt"], data["mint"], data["rh"])
    for day, *values, vprs, wind in at_2m(data).assign(rh=vp).itertuples():
        cells = "".join(f"{value:6.1f}" for value in values)
        lines.append(f"{day:%Y%j}{day.year:6}{day.month:4}{day.day:4}{cells} {vprs:.9f} {wind:.9f} 25")
    return "\n".join(lines)


def as_excel_saves_it(data, scenario=""):
    table = at_2m(data).rename(columns={"maxt": "TMAX", "mint": "Tmin", "rain": "Rainfall (mm)", "radn": "SRAD"})
    return "My projections\n" + table.to_csv(sep=";", decimal=",", date_format="%d/%m/%Y")


# By name: the file's suffix, and its text for some days of a scenario.
FORMS = {
    "met": (".met", met),
    "crop headings": (".csv", lambda data, scenario: at_2m(data).to_csv()),
    "Excel": (".csv", as_excel_saves_it),
    "tabs": (".txt", lambda data, scenario: as_cmip(data).rename(columns=str.upper).to_csv(sep="\t")),
    "CMIP": (".csv", lambda data, scenario: as_cmip(data).rename_axis("time").to_csv()),
    "xarray": (
        ".csv",
        lambda data, s: in_si(data).assign(lat=LAT, lon=LON, height=2.0).to_csv(date_format="%F 12:00:00"),
    ),
    "Open-Meteo": (".csv", open_meteo),
    "Open-Meteo's JSON": (".json", open_meteo_json),
    "Earth Engine": (".csv", earth_engine),
    "Earth Engine's selectors": (
        ".csv",
        lambda data, scenario: in_si(data).assign(model="GCM", scenario=scenario).to_csv(),
    ),
    "Earth Engine's region": (".csv", earth_engine_region),
    "AgMIP": (".AgMIP", agmip),
}
