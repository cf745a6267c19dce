format_version: 1
models: [SYNTHETIC]
baseline_scenario: historical
scenarios: [ssp585]
sites:
  - {lat: -31.75, lon: 117.60, name: North, elevation: 250, reference: north.met}
  - {lat: -22.7, lon: -47.6, elevation: 524, reference: fusion, nasa_power: a.csv, open_meteo: b.json, eto_reference: c.csv}
baseline_start: 1986-01-01
baseline_end: 2014-12-31
years: {ssp585: [2035, 2064]}
cmip6_dir: CMIP6
input_dir: met
output_dir: calibrated
proxy_dir: proxies
notebooks_dir: notebooks
met_template: layout.met
demo: false
et0_method: fao56
calibrate: {vp: mean_variance_delta, evap: none, rain: quantile_delta}
fusion_method: kalman
co2: co2.csv
plots: summary
coord_tolerance: 0.01
max_gap_days: 3
member: r1i1p1f1
version: latest
bias_adjusted: false
prefer: [gn]
verify_chunks: true
cell_timeout: 600
