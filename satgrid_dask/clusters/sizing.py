"""How many threads a worker's process gets, on every kind of cluster."""

MOST_THREADS = 8  # beyond this, the Python between the kernels queues for the GIL
_MOST_GPU_THREADS = 4
_MEMORY_PER_GPU_THREAD = 2 << 30


def threads_at_gpu(cores: int, memory: int) -> int:
    """Files are read and placed on the CPU, so a process's threads take turns at its GPU."""
    return max(min(cores, memory // _MEMORY_PER_GPU_THREAD, _MOST_GPU_THREADS), 1)
