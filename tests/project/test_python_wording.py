"""Advice that names a flag on the command line names an argument in Python."""

import pytest
from flat_files import DEGREE, flat_source, write_flat

import satgrid_dask as sg
from satgrid_dask.arguments import in_arguments


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Use --overwrite to go, or --resume.", "Use overwrite=True to go, or resume=True."),
        ("Give --overwrite --resume", "Give overwrite=True resume=True"),
        ("Use --method circle for its radius.", 'Use method="circle" for its radius.'),
        ("or use --step all.", 'or use step="all".'),
        ("Give --start and --stop.", "Give `start` and `stop`."),
        ("--time-zone Asia/Tokyo, then", 'time_zone="Asia/Tokyo", then'),
        ("(with --min-coverage 0.5)", "(with min_coverage=0.5)"),
        ("--by needs times", "`by` needs times"),
        ("The file's --res: no", "The file's `GridSpec(dlat, dlon)`: no"),
    ],
)
def test_flags_become_arguments(message, expected):
    assert in_arguments(message) == expected


@pytest.mark.parametrize(
    "message",
    [
        "/data/a--resume/b.nc and /data/a --b.nc and x --b/c",
        "Run `satgrid-dask merge --res 1`.",
        "Unknown key ' --resume'.",
        "a -- b",
    ],
)
def test_paths_commands_and_quoted_text_stay(message):
    assert in_arguments(message) == message


@pytest.mark.parametrize("function", [sg.grid, sg.plan, sg.submit])
def test_errors_name_arguments(function, tmp_path):
    out = {"out": tmp_path / "o.zarr"} if function is sg.submit else {}
    with pytest.raises(sg.SatgridError, match="Give `folder`") as caught:
        function("tropomi_no2", DEGREE, backend="sequential", **out)
    assert " --" not in str(caught.value)


@pytest.mark.parametrize("function", [sg.grid, sg.submit])
def test_warnings_name_arguments_and_the_callers_line(function, tmp_path):
    source = flat_source(tmp_path / "in")
    path = write_flat(tmp_path / "in", "undated", [1])
    out = {"out": tmp_path / "o.zarr"} if function is sg.submit else {}
    with pytest.warns(sg.SatgridWarning, match="Give `start` and `stop`") as caught:
        function(source, DEGREE, files=[path], backend="sequential", **out)
    assert [each.filename for each in caught if each.category is sg.SatgridWarning] == [__file__]
