"""What the notebooks' cells do, without a kernel."""

import metcal_core as mc


def save_proxies(job, scenario, vp_factor=1):
    points = mc.load_points(job, scenario)
    vp = mc.vapour_pressure(points["tasmax"], points["tasmin"], points["hurs"])
    mc.save_proxy(job, scenario, "evap", vp / 3, points=points, method="a third")
    return mc.save_proxy(job, scenario, "vp", vp_factor * vp, points=points, method="relative humidity")


def calibrate(job, methods, period, *, variables=None, reference=None, scenarios=("historical", "ssp585"), **writing):
    """The result of notebook 03, and each calibrated file."""
    variables = variables or methods
    for scenario in scenarios:
        save_proxies(job, scenario)
    record = mc.load_reference(job, reference, variables=variables, **period)
    raw = mc.load_raw(job, scenarios, variables=variables)
    observed, modelled = mc.shared_baseline(job, record, raw, scenarios[0])
    fits = {name: mc.fit_calibration(observed[name], modelled[name], name, method) for name, method in methods.items()}
    calibrated = {label: mc.apply_fits(fits, weather.data, latitude=job.lat)[0] for label, weather in raw.items()}
    paths = {
        label: mc.write_calibrated(job, weather, calibrated[label], fits=fits, reference=record, **writing)
        for label, weather in raw.items()
    }
    return mc.Study(job, record, raw, calibrated, fits, scenarios[0]), paths
