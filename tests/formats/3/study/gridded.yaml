baseline_end: 1986
baseline_scenario: historical
baseline_start: 1985
cmip6_dir: CMIP6
input_dir: met
models:
- CESM2
output_dir: gridded
plots: none
reference: silo
scenarios: []
sites:
- lat: -31.75
  lon: 117.6
  name: North
