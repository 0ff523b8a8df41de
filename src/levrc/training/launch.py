"""How a job's processes were started: by torchrun, by Slurm's srun, or not yet."""

import os
from typing import Any

from lightning_fabric.plugins.environments import ClusterEnvironment, LightningEnvironment, SLURMEnvironment

from levrc.errors import InputError


def as_launched(settings: dict[str, Any]) -> dict[str, Any]:
    """Take the trainer's devices and nodes from the processes that exist already, so that none is spawned."""
    if "TORCHELASTIC_RUN_ID" in os.environ:
        processes, devices = int(os.environ["WORLD_SIZE"]), int(os.environ["LOCAL_WORLD_SIZE"])
    elif processes := _srun_tasks(settings):
        devices, rest = divmod(processes, int(os.environ.get("SLURM_NNODES", settings.get("num_nodes", 1))))
        if rest or int(os.environ.setdefault("SLURM_NTASKS_PER_NODE", str(devices))) != devices:
            raise InputError(f"Slurm's {processes} tasks are not spread evenly. Give --nodes and --ntasks-per-node.")
    else:
        return settings
    strategy = settings.get("strategy", "auto")
    return settings | {
        "devices": settings["devices"] if isinstance(settings["devices"], list) else devices,
        "num_nodes": processes // devices,
        "strategy": "ddp" if strategy in ("auto", "ddp_spawn") else strategy,
    }


def cluster_of(settings: dict[str, Any]) -> list[ClusterEnvironment]:
    """Tell Lightning whether Slurm has started the processes. By itself it takes any allocation for that."""
    if "SLURM_NTASKS" not in os.environ or "TORCHELASTIC_RUN_ID" in os.environ:
        return []
    # A requeued job runs the same command, which resumes by itself.
    return [SLURMEnvironment(auto_requeue=False) if _srun_tasks(settings) else LightningEnvironment()]


def started_together(settings: dict[str, Any]) -> bool:
    """Whether the other processes are running already, and so would not wait with the first for a lock."""
    return int(os.environ.get("WORLD_SIZE", 1)) > 1 or bool(_srun_tasks(settings))


def _srun_tasks(settings: dict[str, Any]) -> int:
    """Count the copies of this command that srun has started, if there are several, or give 0.

    A batch script and an interactive shell see the number of tasks too, but run only once.
    """
    tasks = int(os.environ.get("SLURM_STEP_NUM_TASKS") or os.environ.get("SLURM_NTASKS", "1"))
    if "SLURM_STEP_ID" in os.environ:
        is_started = "SLURM_PTY_PORT" not in os.environ
    else:  # Lightning's own rule, for launchers that make no step
        is_started = (
            settings["devices"] == tasks // settings.get("num_nodes", 1) and os.environ.get("ENVIRONMENT") != "BATCH"
        )
    return tasks * (tasks > 1 and "SLURM_PROCID" in os.environ and is_started)
