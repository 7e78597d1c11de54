"""The gridding methods on an NVIDIA GPU. Nothing here imports CuPy until a device is needed."""
