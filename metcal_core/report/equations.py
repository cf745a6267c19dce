"""The equation of each calibration method, for notebook 03 to show those that it has used."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from metcal_core.base.errors import and_list
from metcal_core.science.calibration.fit import Fit

_BY_RANK = "$p$ is the day's rank in its own period, from 0 to 1"
_RATIO = "For rain and radiation the correction is a ratio, and not a difference."
_SAME_TOTAL = r"$\lambda$ makes the month's total change by the model's ratio $m_f / m_b$"
# For each method, its equation in TeX and the words that follow it.
_EQUATIONS = {
    "mean_variance": (
        r"x' = m_o + k\,(x - m_b) \qquad k = \frac{s_o}{s_b}",
        "The month gets the observed mean and spread. The projected change is multiplied by $k$, so it is not kept.",
    ),
    "mean_variance_delta": (
        r"x' = m_o + (m_f - m_b) + k\,(x - m_f) \qquad k = \frac{s_o}{s_b}",
        "The month gets the observed mean and spread, and the model's change in the mean, $m_f - m_b$, is added back.",
    ),
    "scaling": (r"x' = x + m_o - m_b", f"Only the mean is corrected. {_RATIO}"),
    "quantile_mapping": (
        r"x' = x + Q_o(p) - Q_b(p) \qquad \text{where } Q_b(p) = x",
        f"A day gets the correction of the baseline's days of the same value, which can alter the change. {_RATIO}",
    ),
    "quantile_delta": (
        r"x' = x + Q_o(p) - Q_b(p)",
        f"{_BY_RANK}. So a future's highest values get the correction of the baseline's highest, and each quantile "
        f"keeps its change. {_RATIO}",
    ),
    "smooth_quantile_delta": (
        r"x' = x + c_o(t) - c_b(t) + A_o(p) - A_b(p)",
        "$c(t)$ is a seasonal cycle that has the monthly means, with no steps between them. $A$ gives the quantiles "
        "of the departures from it, and $p$ is the rank of the day's departure in its own period.",
    ),
    "bounded_rain": (
        r"x' = \lambda\,Q_o(p)\,\frac{Q_f(p) + 1}{Q_b(p) + 1}",
        f"{_BY_RANK}. The day gets the observed amount of that rank, times the model's change there, which is held "
        f"between 0.5 and 2. {_SAME_TOTAL}.",
    ),
    "wet_day_delta": (
        r"w' = w_o\,\frac{w_f + 0.01}{w_b + 0.01} \qquad x' = \lambda\,W_o(p)\,\frac{W_f(p) + 1}{W_b(p) + 1}",
        "$w$ is the share of days that are wet, and $W$ gives their quantiles. The model's wettest days, up to the "
        "share $w'$, get the observed amount of their rank $p$, times the model's change there. Both ratios are held "
        f"between 0.5 and 2. {_SAME_TOTAL}, which is damped where the model has under half the observed rain.",
    ),
    "deficit_delta": (
        r"x' = m_o + (m_f - m_b) + \frac{s_o}{s_b}\,(x - m_f) + \delta \qquad D' = D_o\,\frac{D_f}{D_b}",
        "The deficit $D$ is saturation, averaged over `maxt` and `mint`, less `vp`. It is what dries a crop. Warmer "
        r"air holds more water, so $\delta$ moves each month until its deficit at the calibrated temperatures is $D'$.",
    ),
    "delta_change": (
        r"x' = x_o + Q_f(p) - Q_b(p) \qquad \text{or} \qquad x' = x_o\,\frac{m_f}{m_b}",
        "Each future is the observed days $x_o$ themselves. Temperatures are shifted by the model's change at the "
        "day's rank $p$. The other variables are multiplied by its ratio, within 0.5 and 2; for rain, rank by rank.",
    ),
}


@dataclass(frozen=True, repr=False)
class Equations:
    """Markdown with TeX, which displays in a notebook."""

    text: str

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/markdown": self.text, "text/plain": self.text}


def equations(fits: Mapping[str, Fit]) -> Equations:
    """Give the equation of each method that these fits use, with the variables that it serves.

    Parameters
    ----------
    fits : mapping of str to Fit
        The fit of each variable.

    Returns
    -------
    object
        It displays in a notebook, and its `text` is Markdown with TeX. Notebook 03 says what the symbols mean.
    """
    variables_of: dict[str, list[str]] = {}
    for name, fit in fits.items():
        variables_of.setdefault(fit.method, []).append(f"`{name}`")
    paragraphs = []
    for method, variables in variables_of.items():
        tex, words = _EQUATIONS[method]
        paragraphs += [f"**`{method}`, for {and_list(variables)}**", f"$${tex}$$", words]
    return Equations("\n\n".join(paragraphs))
