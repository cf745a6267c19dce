"""The replies of NASA POWER and Open-Meteo, for a server on loopback."""

import json

import pandas as pd

from metcal_core.extras.fusion import services

POWER = {
    "maxt": "T2M_MAX C",
    "mint": "T2M_MIN C",
    "rh": "RH2M %",
    "wind": "WS2M m/s",
    "radn": "ALLSKY_SFC_SW_DWN MJ/m^2/day",
    "rain": "PRECTOTCORR mm/day",
}
OPEN_METEO = dict(
    zip(POWER, zip(services._OPEN_METEO_DAILY, ["°C", "°C", "%", "m/s", "MJ/m²", "mm"], strict=True), strict=True)
)


def replies(sources, lat=-31.75, lon=117.6):
    """Answer as each service would, with the years that were asked for."""

    def reply(query):
        if "community" in query:
            data = sources["nasa_power"].loc[query["start"] : query["end"]]
            data = data.set_axis(data.index.strftime("%Y%m%d"))
            names = {ours: theirs.split() for ours, theirs in POWER.items()}
            body = {
                "geometry": {"coordinates": [lon, lat, 280]},
                "properties": {"parameter": {name: data[ours].to_dict() for ours, (name, _) in names.items()}},
                "parameters": {name: {"units": unit} for name, unit in names.values()},
            }
        else:
            days = pd.date_range(query["start_date"], query["end_date"])
            data = sources["open_meteo"].reindex(days).ffill()
            data["wind"] /= 0.748
            body = {"latitude": lat, "longitude": lon, "elevation": 250}
            body["daily_units"] = {"time": "iso8601", **dict(OPEN_METEO.values())}
            body["daily"] = {"time": list(days.strftime("%Y-%m-%d"))} | {
                name: data[ours].tolist() for ours, (name, _) in OPEN_METEO.items()
            }
        return 200, json.dumps(body)

    return reply
