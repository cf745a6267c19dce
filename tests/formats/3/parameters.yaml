format_version: 1
models: [SYNTHETIC, {name: R3, model: GCM, member: r2i1p1f1, version: v2, bias_adjusted: true, prefer: [WRF412R3]}]
baseline_scenario: historical
scenarios: [ssp245, ssp585]
sites:
  - {lat: -31.75, lon: 117.60, name: North, farm: [Home, Shared], reference: [rain.csv, rest.csv], accept: [totals]}
  - {lat: -22.7, lon: -47.6, elevation: 524, reference: fusion, nasa_power: a.csv, open_meteo: b.json, eto_reference: c.csv}
reference: station.met
elevation: 250
baseline_start: 1991
baseline_end: 2020
baseline_extension: ssp585
years: {ssp245: [2035, 2064], ssp585: [[2035, 2064], [2070, 2099]]}
source: nex-gddp
input_dir: met
output_dir: calibrated
proxy_dir: proxies
notebooks_dir: notebooks
met_template: layout.met
demo: false
et0_method: fao56
calibrate: delta_change
fusion_method: kalman
co2: true
plots: summary
figure_format: svg
season: [11, 3]
frost_below: 2
heat_from: 32
coord_tolerance: 0.01
max_gap_days: 3
accept: [rain_total, spikes, edited_notebooks]
member: r1i1p1f1
version: latest
bias_adjusted: false
prefer: [gn]
estimate: [wind]
verify_chunks: true
cell_timeout: 600
