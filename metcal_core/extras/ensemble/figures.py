"""The tables and figures of an ensemble."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metcal_core.base.errors import plural
from metcal_core.base.methods import PLOT_CHOICES, one_of
from metcal_core.base.names import site_code
from metcal_core.base.variables import WEATHER
from metcal_core.extras.ensemble.spread import ALL_SITES, EACH_SITE, Ensemble, write_covariances
from metcal_core.io.met import format_table
from metcal_core.report.calibration import MONTHS
from metcal_core.report.drawing import COLOURS, OTHER_COLOURS, Gallery, new_figure, plain, style_axes, write_figure

MOST_MODELS_NAMED = 12
_MONTHS = np.arange(1, 13)
_DRYING, _MOISTENING, _CHANCE = OTHER_COLOURS[3], COLOURS["calibrated"], "#DDDDDD"


def _changes(ensemble: Ensemble, scenario: str) -> np.ndarray:
    """The axes are (model, variable, month)."""
    return np.array(list(ensemble.spreads[scenario].changes.values()))


def _is_clear(ensemble: Ensemble, scenario: str) -> np.ndarray:
    """Whether each of the changes is beyond its noise."""
    return np.abs(_changes(ensemble, scenario)) > np.array(list(ensemble.spreads[scenario].noises.values()))


def _variances(ensemble: Ensemble, scenario: str, binning: str) -> np.ndarray:
    return np.einsum("bvkvk->bvk", ensemble.covariance(scenario, binning))


def ensemble_table(ensemble: Ensemble, scenario: str) -> pd.DataFrame:
    """Tabulate the mean change, and its variance between the models, by site, variable and month.

    Parameters
    ----------
    ensemble : Ensemble
        The result of `load_ensemble`.
    scenario : str
        One of its futures.

    Returns
    -------
    DataFrame
        `site`, `variable`, `month`, the count of `models`, `mean_change` and `std` in the row's `unit`, and
        `variance` in its square. The site "all" averages the sites' changes and variances, weighted by the cosine of
        latitude. It alone has the baseline's `year_to_year_std`, and the counts `models_rising` and `models_falling`.
        `models_clearly_rising` and `models_clearly_falling` count only the changes that are beyond the noise.
    """
    changes, sums = _changes(ensemble, scenario), ensemble.spreads[scenario].sums
    sites = ["all", *(site_code(*site) for site in ensemble.sites)]
    index = pd.MultiIndex.from_product([sites, ensemble.variables, _MONTHS], names=["site", "variable", "month"])
    variance = np.concatenate([_variances(ensemble, scenario, binning) for binning in (ALL_SITES, EACH_SITE)]).ravel()
    mean = np.concatenate([changes.mean(axis=0)[None], sums.mean]).ravel()
    table = pd.DataFrame({"models": sums.count, "mean_change": mean, "variance": variance, "std": variance**0.5}, index)
    is_clear = _is_clear(ensemble, scenario)
    of_all = {
        "year_to_year_std": ensemble.yearly_variance**0.5,
        "models_rising": (changes > 0).sum(axis=0),
        "models_falling": (changes < 0).sum(axis=0),
        "models_clearly_rising": ((changes > 0) & is_clear).sum(axis=0),
        "models_clearly_falling": ((changes < 0) & is_clear).sum(axis=0),
    }
    for name, values in of_all.items():
        table[name] = pd.Series(values.ravel(), index[: values.size])
    table = table.reset_index()
    table.insert(
        table.columns.get_loc("models_clearly_rising"), "unit", [WEATHER[name].unit for name in table["variable"]]
    )
    return table


def save_ensemble(ensemble: Ensemble) -> None:
    """For each scenario, write the covariances as NetCDF, and `ensemble_table` as CSV.

    There are two NetCDF files: one has each site's covariances, and the other has their average over the sites.

    Parameters
    ----------
    ensemble : Ensemble
        The result of `load_ensemble`. The files go under "ensemble" in its output folder, and join its `outputs`.
    """
    for scenario in ensemble.spreads:
        for binning in (EACH_SITE, ALL_SITES):
            write_covariances(ensemble, scenario, binning)
        ensemble.write(scenario, "statistics.csv", format_table(ensemble_table(ensemble, scenario), 6).encode())


def _each_model(ensemble: Ensemble, scenario: str, axes: Axes, position: int) -> str:
    changes = ensemble.spreads[scenario].changes
    for number, (model, change) in enumerate(changes.items()):
        colour, dashes = OTHER_COLOURS[number % 4], ("-", "--", ":")[number // 4 % 3]
        if len(changes) > MOST_MODELS_NAMED:
            colour, dashes, model = COLOURS["noise"], "-", "" if number else "each model"
        axes.plot(_MONTHS, change[position], dashes, color=colour, lw=1.2, label=plain(model, 22))
    axes.plot(
        _MONTHS,
        _changes(ensemble, scenario)[:, position].mean(axis=0),
        color=COLOURS["calibrated"],
        lw=2.2,
        label="mean",
    )
    axes.axhline(0, color=COLOURS["noise"], lw=0.8)
    return WEATHER[ensemble.variables[position]].label


def _spread(ensemble: Ensemble, scenario: str, axes: Axes, position: int) -> str:
    between = _variances(ensemble, scenario, ALL_SITES)[0, position] ** 0.5
    axes.bar(_MONTHS - 0.2, between, 0.4, color=COLOURS["calibrated"], label="between the models' changes")
    yearly = ensemble.yearly_variance[position] ** 0.5
    axes.bar(_MONTHS + 0.2, yearly, 0.4, color=COLOURS["noise"], label="from year to year in the baseline")
    return WEATHER[ensemble.variables[position]].label


def _agreement(ensemble: Ensemble, scenario: str, axes: Axes, position: int) -> str:
    name = ensemble.variables[position]
    changes = _changes(ensemble, scenario)[:, position]
    is_clear = _is_clear(ensemble, scenario)[:, position]
    wetter = 1 if name in ("rain", "vp") else -1
    ways = {-wetter: (_DRYING, "warmer, sunnier or drier"), wetter: (_MOISTENING, "cooler, duller or wetter")}
    for sign, (colour, words) in ways.items():
        this_way = sign * changes > 0
        axes.bar(
            _MONTHS, sign * this_way.sum(axis=0), color=_CHANCE, label="within the noise" if sign == wetter else ""
        )
        axes.bar(_MONTHS, sign * (this_way & is_clear).sum(axis=0), color=colour, label=words)
    count = len(changes)
    axes.set_yticks([-count, 0, count], [str(count), "0", str(count)])
    axes.set_ylim(-1.05 * count, 1.05 * count)
    axes.axhline(0, color=COLOURS["reference"], lw=0.8)
    return f"{name} (models)"


def _panels(ensemble: Ensemble, scenario: str, title: str, draw: Callable[[Axes, int], str]) -> Figure:
    counts = f"{plural(len(ensemble.spreads[scenario].changes), 'model')}, over {plural(len(ensemble.sites), 'site')}"
    figure = new_figure(f"{title}, {scenario}", counts, height=6.2)
    for position in range(len(ensemble.variables)):
        axes = style_axes(
            figure.add_subplot(3, 2, position + 1), "Month" if position >= len(ensemble.variables) - 2 else "", ""
        )
        axes.set_ylabel(draw(axes, position), fontsize=9)
        axes.set_xticks(_MONTHS, [month[0] for month in MONTHS])
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper left", bbox_to_anchor=(0.08, 0.925), ncols=4, frameon=False, fontsize=8)
    figure.subplots_adjust(top=0.885 - 0.029 * ((len(labels) + 3) // 4), wspace=0.26, hspace=0.25)
    return figure


def ensemble_figures(ensemble: Ensemble, *, plots: str = "all") -> Gallery:
    """Draw and save each model's change, the spread beside year-to-year variability, and agreement on the sign.

    Parameters
    ----------
    ensemble : Ensemble
        The result of `load_ensemble`.
    plots : str, default "all"
        "none" draws nothing, and any other value draws all.

    Returns
    -------
    Gallery
        Three pictures for each scenario, which are saved under "ensemble" in the output folder, as PNG and in
        the ensemble's `figure_format`.
    """
    kinds = {
        "model_changes": ("Each model's change from the baseline", _each_model),
        "spread": ("Standard deviation of monthly means", _spread),
        "sign_agreement": ("Models with a clear rise (above) or fall (below)", _agreement),
    }
    gallery = Gallery()
    for scenario in ensemble.spreads if one_of(plots, PLOT_CHOICES, "choice of plots") != "none" else ():
        for name, (title, draw) in kinds.items():
            figure = _panels(ensemble, scenario, title, partial(draw, ensemble, scenario))
            path = ensemble.path(scenario, f"{name}.png")
            gallery.append(write_figure(figure, path, ensemble.figure_format, ensemble.write_file))
    return gallery
