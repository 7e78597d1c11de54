"""Read what a job needs from each TROPOMI NO2 file of a folder, and do nothing with it."""

import sys
from pathlib import Path

import h5py

VARIABLES = (
    "PRODUCT/time",
    "PRODUCT/delta_time",
    "PRODUCT/qa_value",
    "PRODUCT/nitrogendioxide_tropospheric_column",
    "PRODUCT/SUPPORT_DATA/GEOLOCATIONS/latitude_bounds",
    "PRODUCT/SUPPORT_DATA/GEOLOCATIONS/longitude_bounds",
)

if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).glob("*.nc")):
        with h5py.File(path) as file:
            values = [file[name][...] for name in VARIABLES]
