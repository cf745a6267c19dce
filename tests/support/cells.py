"""What the notebooks' cells do, without a kernel."""

import metcal_core as mc
from metcal_core.base.names import site_code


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


def judged(folder, reference, baseline, future=None, *, lat=-31.75, is_placed=True, **keys):
    """The `Study` and the verdict of notebook 03, on tables that stand for a user's own files."""
    folder.mkdir(parents=True, exist_ok=True)
    place = f"latitude = {lat}\nlongitude = 117.6\n"
    for scenario, data in {"historical": baseline, "ssp585": future}.items():
        if data is not None:
            path = folder / f"M_{scenario}_{site_code(lat, 117.6)}.met"
            path.write_text(place + data.round(2).to_csv(index_label="date"))
    (folder / "gauge.csv").write_text(place * is_placed + reference.to_csv(index_label="date"))
    given = {"model": "M", "lat": lat, "lon": 117.6, "input_dir": folder, "output_dir": folder / "out"}
    given |= {"baseline_start": reference.index[0].year, "baseline_end": reference.index[-1].year}
    given |= {"baseline_scenario": "historical", "scenarios": [] if future is None else ["ssp585"]}
    job = mc.open_job(given | {"calibrate": "all", "co2": True, "reference": folder / "gauge.csv"} | keys)
    settings, methods = job.settings, job.settings.calibrate

    record = mc.load_reference(job, variables=methods, **settings.baseline)
    raw = mc.load_raw(job, settings.all_scenarios, variables=methods)
    observed, modelled = mc.shared_baseline(job, record, raw, "historical")
    fits, calibrated = {}, {}
    for name, method in methods.items():
        fits[name] = mc.fit_calibration(observed[name], modelled[name], name, method)
        job.findings.add(mc.check_fit(fits[name]))
    for label, weather in raw.items():
        calibrated[label], adjustments = mc.apply_fits(fits, weather.data, latitude=lat)
        job.findings.add(adjustments, label)
        mc.write_calibrated(job, weather, calibrated[label], fits=fits, reference=record, co2=settings.co2)
    study = mc.Study(job, record, raw, calibrated, fits, "historical")
    validation = mc.cross_validate(observed, modelled, methods)
    futures = {label: each["raw"] for label, each in study.futures.items()}
    signal = mc.climate_signal(futures, calibrated, study.baseline["raw"], study.baseline["calibrated"])
    job.findings.add(mc.check_validation(validation, methods) + mc.check_signal(signal, methods))
    mc.write_report(study, validation, signal)
    return study, mc.verdict(job, mc.headline_figures(study, validation, signal))
