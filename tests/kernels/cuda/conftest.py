import host_cupy
import pytest

from satgrid_dask.errors import SatgridError
from satgrid_dask.kernels.cuda import device


@pytest.fixture
def host(monkeypatch):
    """The stand-in for CuPy, installed."""
    yield host_cupy.install(monkeypatch.setattr)
    host_cupy.forget_kernels()


@pytest.fixture
def real_gpu():
    try:
        device.require_driver()
    except SatgridError as error:
        pytest.skip(str(error))


@pytest.fixture(params=["host", pytest.param("real_gpu", marks=pytest.mark.gpu)])
def any_device(request):
    request.getfixturevalue(request.param)
