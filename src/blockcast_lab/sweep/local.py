"""Trials on this machine. Each has a process of its own, so one that dies harms no other."""

import multiprocessing
import signal
from collections.abc import Generator
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from blockcast_lab.process.signals import end_with_parent
from blockcast_lab.sweep.trial import Outcome, Trial, run_trial

PROCESS_OVERHEAD = 500 * 10**6  # bytes beyond the model's budget


def run_locally(trials: list[Trial], workers: int, memory: int) -> Generator[Outcome]:
    """Start trials in order while cores and memory allow. One runs even if it may not fit."""
    spawn = multiprocessing.get_context("spawn")  # forked processes can die in numba
    waiting, cores = trials[::-1], max(workers // max(len(trials), 1), 1)  # that each may use
    running: dict[Connection, tuple[Trial, BaseProcess]] = {}

    def has_room(trial: Trial) -> bool:
        together = [trial, *(other for other, _ in running.values())]
        needed = sum(each.most_memory() + PROCESS_OVERHEAD for each in together)
        return not running or (len(together) <= workers and needed <= memory)

    try:
        while waiting or running:
            while waiting and has_room(waiting[-1]):
                receiver, sender = spawn.Pipe(duplex=False)
                process = spawn.Process(
                    target=_work, args=(waiting[-1], cores, sender), daemon=True
                )
                with sender:
                    process.start()
                running[receiver] = waiting.pop(), process
            ready = wait(running)
            for receiver in [each for each in running if each in ready]:
                yield _collect(receiver, *running.pop(receiver))
    finally:
        for _, stray in running.values():
            stray.kill()
            stray.join()


def _work(trial: Trial, cores: int, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the sweep ends its workers itself
    end_with_parent()
    try:
        sender.send(run_trial(trial, trial.file_stem(), cores))
    except BrokenPipeError:
        pass  # the sweep was killed
    except Exception as error:
        sender.send(f"{type(error).__name__}: {error}")


def _collect(receiver: Connection, trial: Trial, process: BaseProcess) -> Outcome:
    try:
        with receiver:
            return trial, receiver.recv()
    except EOFError:
        process.join()
        killed = process.exitcode == -9
        cause = "was killed, perhaps for lack of memory" if killed else "ended without a result"
        return trial, f"its process {cause} (status {process.exitcode})"
    finally:
        process.join()
