#!/usr/bin/env bash
# Runs `satgrid-dask submit` as a batch job that outlasts its time limit: shortly before that it
# stops, queues itself again, and resumes. The output must be Zarr.
#
#   sbatch deploy/submit.sbatch tropomi_no2 --folder /data/no2 --step 1d -o no2.zarr
#
# The job's own cores do the work. Add --cluster deploy/slurm.toml to use more nodes.

#SBATCH --job-name=satgrid
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=32G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

set -u
most_restarts=20 # a time bin that needs more than the limit would otherwise be tried for ever

args=() mode=--resume out= previous=
for arg in "$@"; do
    case $previous in -o | --out) out=$arg ;; esac
    case $arg in
    --overwrite) mode=$arg ;;
    --out=*) args+=("$arg") out=${arg#*=} ;;
    -o?*) args+=("$arg") out=${arg#-o} ;;
    *) args+=("$arg") ;;
    esac
    previous=$arg
done
# --overwrite holds until an attempt has finished a time bin, which the next one must then keep.
if ((${SLURM_RESTART_COUNT:-0} > 0)); then
    if [[ $out == *://* || -n $(ls "$(realpath -m -- "$out").partial/bins" 2>/dev/null) ]]; then
        mode=--resume
    fi
fi

out_of_time=false
satgrid-dask submit "${args[@]}" "$mode" &
job=$!
trap 'out_of_time=true; kill -TERM "$job"' USR1

wait "$job"
status=$?
if $out_of_time; then
    wait "$job" # the signal cut the first wait short
    status=$?
    if ((status != 0 && ${SLURM_RESTART_COUNT:-0} < most_restarts)); then
        scontrol requeue "$SLURM_JOB_ID"
    fi
fi
exit "$status"
