"""With this folder on PYTHONPATH, every Python process finds two GPUs that run on the host."""

import sys
from pathlib import Path
from types import SimpleNamespace

import cuda.core
import pynvml

sys.path.append(str(Path(__file__).parents[1]))
import host_cupy

answers = {
    "nvmlInit": lambda: None,
    "nvmlSystemGetDriverVersion": lambda: "999.0",
    "nvmlDeviceGetCount": lambda: 2,
    "nvmlDeviceGetHandleByIndex": lambda index: int(index),
    "nvmlDeviceGetIndex": lambda handle: handle,
    "nvmlDeviceGetUUID": lambda handle: f"GPU-{handle}",
    "nvmlDeviceGetName": lambda handle: "stand-in",
    "nvmlDeviceGetMigMode": lambda handle: (0, 0),
    "nvmlDeviceGetCpuAffinity": lambda handle, words: [2**64 - 1] * words,
    "nvmlDeviceGetMemoryInfo": lambda handle: SimpleNamespace(total=1 << 30, used=0),
    "nvmlDeviceGetUtilizationRates": lambda handle: SimpleNamespace(gpu=0),
    "nvmlDeviceGetComputeRunningProcesses": lambda handle: [],
    "nvmlDeviceGetComputeRunningProcesses_v2": lambda handle: [],
}
vars(pynvml).update(answers)
cuda.core.Device = lambda: SimpleNamespace(set_current=lambda: None)
host_cupy.install()
