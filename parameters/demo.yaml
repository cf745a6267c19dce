# The synthetic demo. Its data are generated on first use, and are not real weather.
format_version: 1
demo: true
models:
  - SYNTHETIC_GCM
  - {name: SYNTHETIC_DRY, plots: summary}
  - {name: SYNTHETIC_WET, plots: summary}
scenarios: [ssp245, ssp585]
sites:
  - {name: Synthetic wheatbelt, lat: -31.75, lon: 117.60}
cmip6_dir: ../demo/CMIP6
input_dir: ../demo/met
output_dir: ../demo/output
calibrate: all
co2: true
