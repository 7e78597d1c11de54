import satgrid_dask as sg


def test_displays_keep_text_as_text(orbits, tmp_path):
    source = sg.load_config("tropomi_no2", folder="s3://me:hunter2@bucket/<script>")
    assert "PRODUCT/qa_value &gt; 0.75" in source._repr_html_()
    assert "bucket/&lt;script&gt;" in source._repr_html_()
    assert "hunter2" not in source._repr_html_() + repr(source)
    job = {"source": "tropomi_no2", "grid_spec": sg.GridSpec(10), "files": min(orbits.iterdir())}
    assert "18 × 36 cells" in sg.plan(**job)._repr_html_()
    report = sg.submit(**job, out=tmp_path / "<b>.zarr", backend="sequential")
    assert "&lt;b&gt;.zarr" in report._repr_html_()
