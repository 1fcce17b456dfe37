"""A program that runs toy tasks on a backend: `python helpers_compute.py SECTION TASK WORKERS`."""

import json
import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import suppress

import psutil

from ulbdm_core.errors import UserError


def square(number):
    import numpy as np
    from threadpoolctl import threadpool_info

    time.sleep(0.3 if number == 0 else 0.05)
    sockets = psutil.Process().net_connections() + psutil.Process().parent().net_connections()
    return {
        "value": int(np.square(number)),
        "pid": os.getpid(),
        "folder": os.getcwd(),  # noqa: PTH109
        "threads": max(library["num_threads"] for library in threadpool_info()),
        "listens": sorted({one.laddr.ip for one in sockets if one.status == "LISTEN"}),
    }


def _fail_at(failing, number, action):
    """One task fails while another would take ten minutes."""
    time.sleep(0.3 if number == failing else 600)
    action()


def _refuse():
    raise UserError("noise.txt is empty.")


def mistake_0(number):
    _fail_at(0, number, _refuse)


def mistake_1(number):
    _fail_at(1, number, _refuse)


def killed_0(number):
    _fail_at(0, number, lambda: os.kill(os.getpid(), signal.SIGKILL))


def killed_1(number):
    _fail_at(1, number, lambda: os.kill(os.getpid(), signal.SIGKILL))


def killed_parent(number):
    """The job's own process dies, while its Dask workers go on."""
    if number == 0:
        psutil.Process().parent().kill()
    time.sleep(600)


def survivors(mark):
    """The live processes that inherited this mark, once they have had time to end."""
    deadline = time.monotonic() + 10
    while True:
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("ULBDM_TEST_MARK") == mark:
                    found.append(process)
        if not found or time.monotonic() > deadline:
            return found
        time.sleep(0.2)


def run_tasks(section, task, workers, launcher=(), cwd=None):
    """Run the program below, and check that it leaves no process behind."""
    mark = uuid.uuid4().hex
    command = [*launcher, sys.executable, __file__, json.dumps(section), task, str(workers)]
    environment = os.environ | {"ULBDM_TEST_MARK": mark, "OPENBLAS_NUM_THREADS": "2"}
    try:
        done = subprocess.run(
            command, env=environment, cwd=cwd, capture_output=True, text=True, timeout=120
        )
    finally:
        left = survivors(mark)
        for process in left:
            process.kill()
    assert not left
    return done


def main(section, task, workers):
    from ulbdm_core.compute.backends import open_mapper
    from ulbdm_core.compute.pool import use_one_thread
    from ulbdm_core.config.compute import ComputeConfig

    use_one_thread()
    try:
        with open_mapper(ComputeConfig(**json.loads(section)), int(workers)) as mapper:
            if mapper is not None:
                results = list(mapper(globals()[task], range(20)))
                print(json.dumps(results))
    except UserError as error:
        sys.exit(f"UserError: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
