"""The entry point. Its arguments are a job's folder and a folder for checkpoints."""

import importlib
import os
import shutil
import sys
import threading
from pathlib import Path

from .classify import classify
from .daae.recover import recover
from .exchange import Copies, Job, RequestError, Result, read_job, write_result


def fit(job: Job) -> Result:
    result: Result = importlib.import_module(f"{__package__}.defenses.{job.params['defense']}").fit(job)
    return result


COMMANDS = {"classify": classify, "recover": recover, "fit": fit}


def leave_with_parent(folder: Path, copies: Copies) -> None:
    copies.receive(0)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def main() -> None:
    folder, checkpoints = map(Path, sys.argv[1:])
    copies = Copies()
    threading.Thread(target=leave_with_parent, args=[folder, copies], daemon=True).start()
    try:
        job = read_job(folder, checkpoints, copies)
        write_result(folder, COMMANDS[job.command](job))
    except RequestError as error:
        sys.exit(str(error))
