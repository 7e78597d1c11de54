# A scheduler, two workers and Jupyter, which all see the folder SATGRID_DATA as /data.
#
#   SATGRID_DATA=/my/data SATGRID_USER=$(id -u):$(id -g) docker compose up --build
#
# Jupyter prints a link with a random token, unless JUPYTER_TOKEN is set. The scheduler's own port
# is not published, because whoever reaches it can run code. See docs/clusters.md.

x-common: &common
  image: satgrid-dask:cpu
  user: "${SATGRID_USER:-1000:1000}"
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  working_dir: /data
  volumes: ["${SATGRID_DATA:-.}:/data"]

services:
  scheduler:
    <<: *common
    build: {context: ., dockerfile: deploy/Dockerfile}
    command: [dask, scheduler]
    ports: ["127.0.0.1:8787:8787"]

  worker:
    <<: *common
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "2", --memory-limit, 4GB]
    depends_on: [scheduler]
    restart: unless-stopped
    deploy: {replicas: 2}

  jupyter:
    <<: *common
    command: [jupyter, lab, --ip, 0.0.0.0, --port, "8888", --no-browser]
    environment:
      DASK_SCHEDULER_ADDRESS: tcp://scheduler:8786
      JUPYTER_TOKEN:
    depends_on: [scheduler]
    ports: ["127.0.0.1:8888:8888"]

  # docker compose --profile gpu up --build gpu-worker
  # GPU workers have their own scheduler: dask-cuda fixes the version of Dask, and a job on a GPU
  # cannot use the other workers.
  gpu-scheduler:
    <<: *common
    profiles: [gpu]
    image: satgrid-dask:cuda
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args: {EXTRAS: "catalog,dashboard,s3,cuda12"}
    command: [dask, scheduler]
    ports: ["127.0.0.1:8797:8787"]

  gpu-worker:
    <<: *common
    profiles: [gpu]
    image: satgrid-dask:cuda
    command: [dask, cuda, worker, "tcp://gpu-scheduler:8786", --preload, satgrid_dask.tuning]
    depends_on: [gpu-scheduler]
    restart: unless-stopped
    deploy:
      resources:
        reservations:
          devices: [{driver: nvidia, count: all, capabilities: [gpu]}]
