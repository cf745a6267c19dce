baseline_end: 1986
baseline_scenario: historical
baseline_start: 1985
cmip6_dir: CMIP6
input_dir: met
models:
- CESM2
output_dir: fused
plots: none
scenarios: []
sites:
- lat: -31.75
  lon: 117.6
  nasa_power: met/nasa_power.csv
  open_meteo: met/open_meteo.csv
  reference: fusion
