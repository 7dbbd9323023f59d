"""The mathematics: functions and frozen dataclasses on checked float64 arrays.

Nothing here knows of pandas, xarray, Matplotlib or scikit-learn. Throughout, there
are N snapshots, n locations, r modes, p sensors and q readings. Snapshots are rows.
"""
