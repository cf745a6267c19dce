baseline_end: 1986
baseline_scenario: historical
baseline_start: 1985
calibrate: all
cmip6_dir: CMIP6
co2: true
frost_below: 2
heat_from: 32
input_dir: met
models:
- CESM2
- MIROC6
output_dir: out
plots: none
scenarios:
- ssp585
sites:
- farm: Home
  lat: -31.75
  lon: 117.6
  name: North
