# Edit this file, look at the plan, then run it:
#   metcal run THIS_FILE --dry-run
#   metcal run THIS_FILE
# Paths are relative to this file. Write a Windows path as it is: D:\climate\CMIP6
format_version: 1

models: [ACCESS_CM2]            # or with names of your own: [{name: R3, model: ACCESS-ESM1-5, prefer: [WRF412R3]}]
# baseline_scenario: historical # for raw CMIP6 in cmip6_dir; otherwise it is obs, or the source's own
scenarios: [ssp245, ssp585]
sites:                          # or the path of a CSV file with these columns
  - {lat: -31.75, lon: 117.60}
  # - {lat: -31.50, lon: 117.75, name: North block, elevation: 290, reference: met/north.met}
# sites: farm.kml               # or KMZ, GeoJSON: each point, and each 0.05-degree cell that a boundary overlaps
# sites: [north.kml, south.kml] # several farms, in any mix of maps, tables and places

cmip6_dir: CMIP6                # leave it out to start from point CSVs, proxies or raw .met files
# source: nex-gddp              # or qdc: download the sites' weather, in place of cmip6_dir
input_dir: met                  # SILO_<years>_<site>.met files; set SILO_EMAIL to download those that you lack
output_dir: calibrated

baseline_start: 1986-01-01
baseline_end: 2014-12-31

et0_method: simplified          # or fao56, which needs each site's elevation
calibrate: all                  # all six variables, keeping the projected change; or delta_change
# calibrate: {vp: mean_variance_delta, evap: quantile_delta}   # for data that are already adjusted, as QDC-CMIP6 is
co2: true                       # write each year's CO2; without it APSIM assumes 350 ppm
plots: all                      # or summary, none

# reference: met/station.met    # for each site that names none; or a folder of SILO's grids, or fusion
# elevation: 250                # in metres, for each site that has none
# season: [4, 10]               # the first and last month of the growing season
# frost_below: 2                # a frost day has mint under this, in degrees C
# heat_from: 34                 # a heat day has maxt of this or more
# figure_format: pdf            # or svg: saved beside each PNG
# years: [2035, 2064]           # of every future; or several periods: [[2035, 2064], [2070, 2099]]
# years: {historical: [1986, 2014], ssp245: [2035, 2064]}   # or by scenario, which may name the baseline
# member: r4i1p1f1              # where the archive has several
# version: latest
# prefer: [BARRA-R2]            # where it has several products
# estimate: [wind]              # of humidity, wind and radn, where a model has nothing for it
# met_template: met/layout.met  # follow this file's header, column order and decimals
# notebooks_dir: notebooks      # run your own copies of the notebooks, with any cells that you add
