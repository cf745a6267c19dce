# Estimate vapour pressure and evaporation, and calibrate only those two, as hand-run notebooks do.
# Temperature, rain and radiation are written as the model has them. Use this file to reproduce such results.
# For a new study, start from example.yaml. If its data are already adjusted to your observations, as QDC-CMIP6
# nearly is to SILO, set calibrate: {vp: mean_variance_delta, evap: quantile_delta}, which keeps the projected change.
format_version: 1

models: [ACCESS_CM2]
baseline_scenario: obs
scenarios: [ssp245, ssp585]
sites:
  - {lat: -31.75, lon: 117.60}

cmip6_dir: CMIP6                # paths are relative to this file
input_dir: met
output_dir: calibrated

# The rest are the defaults, written out.
baseline_start: 1986-01-01
baseline_end: 2014-12-31
et0_method: simplified          # net radiation is 0.77 of the solar radiation
calibrate:                      # each month's mean and standard deviation; this can alter the projected change
  vp: mean_variance
  evap: mean_variance
co2: false                      # APSIM then assumes 350 ppm in every year, and the report warns of it
