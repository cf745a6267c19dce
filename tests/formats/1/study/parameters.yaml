baseline_end: '1988-12-31'
baseline_start: '1985-01-01'
cmip6_dir: CMIP6
input_dir: met
member: r4i1p1f1
models:
- ACCESS_CM2
- OTHER
output_dir: out
plots: none
scenarios:
- ssp585
sites:
- lat: -31.75
  lon: 117.6
