import xarray as xr

import satgrid_dask as sg


def test_groups_equal_those_of_the_cpu(any_device, real, client, tmp_path):
    files = sorted((real / "s5p_ch4_blended").glob("*.nc"))[2:4]
    time = sg.TimeSpec(time_zone="solar", by=["weekday", "xch4=1790,1820,inf"])
    datasets = []
    for backend in ("cuda", "cpu"):
        options = {"out": tmp_path / f"{backend}.nc", "backend": backend, "stats": "std,min"}
        sg.submit(
            "tropomi_ch4_blended", sg.GridSpec(5), time, files=files, client=client, **options
        )
        datasets.append(xr.load_dataset(options["out"]))
    assert (datasets[0].n.sum(["time", "lat", "lon"]) > 0).sum() == 4
    xr.testing.assert_allclose(*datasets, rtol=1e-6, atol=1e-6)
