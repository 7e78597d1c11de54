# From the top of the repository:
#   docker build -f deploy/Dockerfile -t satgrid-dask:cpu .
#   docker build -f deploy/Dockerfile -t satgrid-dask:cuda --build-arg EXTRAS=catalog,dashboard,s3,cuda12 .
FROM python:3.11-slim

ARG EXTRAS=catalog,dashboard,geo,geotiff,kubernetes,modis,parquet,plot,s3
# The owner of the files that the containers write.
ARG USER_ID=1000

# pyhdf has no wheel for ARM, so there it is built.
RUN case "$(uname -m),${EXTRAS}" in x86_64,*) ;; *modis*) apt-get update \
    && apt-get install -y --no-install-recommends gcc libc6-dev libhdf4-dev \
    && rm -r /var/lib/apt/lists ;; esac

COPY pyproject.toml README.md constraints.txt /src/
COPY configs /src/configs
COPY satgrid_dask /src/satgrid_dask
# dask-cuda needs another Dask than the pinned one.
RUN case "${EXTRAS}" in *cuda*) pins=/dev/null ;; *) pins=/src/constraints.txt ;; esac \
    && pip install --no-cache-dir --constraint "${pins}" "/src[${EXTRAS}]" jupyterlab \
    && rm -r /src

# Compose may run the image under another id, which also needs a home for Numba's cache.
RUN useradd --uid "${USER_ID}" --create-home satgrid && chmod 1777 /home/satgrid
ENV HOME=/home/satgrid USER=satgrid
ENV DASK_DISTRIBUTED__WORKER__PRELOAD="['satgrid_dask.tuning']"
# A number, since Kubernetes cannot tell from a name that it is not root.
USER ${USER_ID}
WORKDIR /home/satgrid

CMD ["satgrid-dask", "--help"]
