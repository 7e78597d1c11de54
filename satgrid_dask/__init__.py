"""Grid satellite Level-2 footprints onto latitude/longitude grids with Dask."""
