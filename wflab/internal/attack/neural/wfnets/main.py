"""The entry point. Its arguments are a job's folder and a folder for checkpoints."""

import importlib
import os
import shutil
import sys
import threading
from pathlib import Path

from .classify import classify
from .daae.recover import recover
from .exchange import Job, RequestError, Result, read_job, write_result


def fit(job: Job) -> Result:
    result: Result = importlib.import_module(f"{__package__}.defenses.{job.params['defense']}").fit(job)
    return result


COMMANDS = {"classify": classify, "recover": recover, "fit": fit}


def leave_with_parent(folder: Path) -> None:
    while os.read(0, 1):
        pass
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def main() -> None:
    folder, checkpoints = map(Path, sys.argv[1:])
    threading.Thread(target=leave_with_parent, args=[folder], daemon=True).start()
    try:
        job = read_job(folder, checkpoints)
        write_result(folder, COMMANDS[job.command](job))
    except RequestError as error:
        sys.exit(str(error))
