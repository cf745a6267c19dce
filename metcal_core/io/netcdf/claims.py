"""What a NetCDF file says that it is."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_ATTRIBUTES = {
    "model": ("source_id", "cmip6_source_id", "driving_source_id", "driving_model_id", "model_id"),
    "scenario": ("experiment_id", "scenario", "driving_experiment_id"),
    "basis": ("observation_id",),
    "member": ("variant_label", "driving_variant_label", "driving_model_ensemble_member"),
}
_CMIP_NAME = re.compile(r"_day_([^_]+)_(?:historical|ssp\d+|rcp\d+)_r\d+i\d")
# The names that a file gives itself, by what they name.
Claims = dict[str, tuple[str, ...]]


def stated_in(attributes: Mapping[str, Any]) -> Claims:
    return {
        what: tuple(str(attributes[k]).lower() for k in keys if k in attributes) for what, keys in _ATTRIBUTES.items()
    }


def claims_of(path: Path, attributes: Mapping[str, Any]) -> Claims:
    stated = stated_in(attributes)
    return stated | {"model": (*_CMIP_NAME.findall(path.name.lower()), *stated["model"])}
