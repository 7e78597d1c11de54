"""One small adapter for each kind of Dask cluster."""
