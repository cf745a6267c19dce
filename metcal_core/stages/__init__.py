"""What the notebooks' cells call, in the order of the data.

1. points      the model's daily variables at the site
2. proxies     vp and evap, as notebooks 01 and 02 estimate them from the points
3. reference   the observed record, and the baseline days that it shares with the model
4. raw         the model's weather in APSIM's names and units
5. calibrated  the files. Between 4 and 5, notebook 03 fits and applies the methods of science/calibration.
"""
