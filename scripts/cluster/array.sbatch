#!/usr/bin/env bash
# One shard of a campaign for each task of a SLURM array. Each writes its own store in FOLDER:
#
#     sbatch --array=1-N scripts/array.sbatch CASE FOLDER N [options of gustgpu run]
#     gustgpu merge FOLDER/*.zarr -o STORE
#
# To resume some shards, submit the same command with their numbers, such as --array=3,17.
# Add --gres=gpu:1 for GPUs. `gustgpu` must be on the PATH of the shell that submits.
#SBATCH --job-name=gustgpu-shard
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail
case=${1:?give the case} folder=${2:?give the folder for the shards} count=${3:?give the number of shards}
shard=${SLURM_ARRAY_TASK_ID:?submit this with --array=1-N}
# With exec, the signal before the time limit reaches gustgpu, which saves what is finished.
exec gustgpu run "$case" -o "$folder/$shard.zarr" --shard "$shard/$count" "${@:4}"
