"""Stand-ins for speech programs and players, and a wait on a condition."""

import time


def install(folder, name, script):
    (folder / name).write_text(f"#!/bin/sh\nPATH=/usr/bin:/bin\ncd '{folder}'\n{script}\n")
    (folder / name).chmod(0o755)


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def until(condition):
    deadline = time.monotonic() + 20
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found
