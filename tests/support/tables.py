"""Reading tables that are given as text."""

import metcal_core as mc
from metcal_core.io.tables.series import read_series
from metcal_core.study.parameters.sites import read_sites


def saved(folder, text, name="table.csv"):
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / name


def weather(folder, text, name="table.csv"):
    return mc.read_weather(saved(folder, text, name))


def sites(folder, text, name="sites.csv"):
    return read_sites(saved(folder, text, name))[0]


def series(folder, text, variable):
    return read_series(saved(folder, text), variable, (-31.75, 117.6))[0].tolist()


def counts(findings, check):
    return [finding.count for finding in findings if finding.check == check]
