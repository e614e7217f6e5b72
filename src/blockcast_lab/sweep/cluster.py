"""Trials on a Dask cluster. Results come back over the network, so no disk is shared."""

from collections.abc import Generator

from blockcast_lab.process.terminal import notice
from blockcast_lab.sweep.trial import Outcome, Result, Trial, run_trial

_CONNECT_SECONDS = 10


def run_on_cluster(trials: list[Trial], address: str) -> Generator[Outcome]:
    """Dask itself gives a dead worker's trials to another."""
    try:
        from distributed import Client, as_completed
    except ModuleNotFoundError:
        raise ModuleNotFoundError("--scheduler needs Dask: install blockcast[dask]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address!r} ({error})") from None
    with client:
        if not client.nthreads():
            notice("The cluster has no workers yet. The trials will wait for them.")
        futures = {
            client.submit(_run_in_worker, trial, trial.file_stem(), pure=False): trial
            for trial in trials
        }
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = f"{type(error).__name__}: {error}"
            yield futures[future], outcome


def _run_in_worker(trial: Trial, file_stem: str) -> Result:
    # A worker's peak covers its whole life, and the trials on its other threads.
    return run_trial(trial, file_stem) | {"peak_memory_bytes": None}
