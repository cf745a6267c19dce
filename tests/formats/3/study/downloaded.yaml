baseline_end: 1986
baseline_scenario: historical
baseline_start: 1985
calibrate: delta_change
input_dir: met
models:
- ACCESS-CM2
output_dir: downloaded
plots: none
scenarios:
- ssp585
sites:
- lat: -31.75
  lon: 117.6
  name: North
source: nex-gddp
