#!/bin/bash
# sbatch examples/train.sbatch model=unet
# Slurm requeues a job that it pre-empts. The same command then goes on from the last whole epoch.
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --gpus-per-node=2
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Activate the environment before you submit, or here. Give one task to each GPU.
export SRUN_CPUS_PER_TASK="${SLURM_CPUS_PER_TASK:-1}"
srun python train.py trainer=gpu "$@"
