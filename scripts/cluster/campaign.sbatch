#!/usr/bin/env bash
# One node's share of a campaign. Submit it again, or several times at once, until it reports that it is complete:
#
#     sbatch scripts/campaign.sbatch CASE STORE [options of gustgpu run]
#
# Add --gres=gpu:N for GPUs. `gustgpu` must be on the PATH of the shell that submits.
#SBATCH --job-name=gustgpu
#SBATCH --dependency=singleton
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail
case=${1:?give the case} store=${2:?give the store}
# With exec, the signal before the time limit reaches gustgpu, which saves what is finished.
exec gustgpu run "$case" -o "$store" "${@:3}"
