"""Time rivals side by side, and print their ratio beside its target."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


def best_times(*functions, seconds=1.0):
    """The least time of each function. They take turns, so drift hits all alike."""
    for function in functions:
        function()
    best, deadline, rounds = [float("inf")] * len(functions), time.perf_counter() + seconds, 0
    while rounds < 3 or time.perf_counter() < deadline:
        for i, function in enumerate(functions):
            turn_ends = time.perf_counter() + seconds / 20
            while True:
                began = time.perf_counter()
                function()
                best[i] = min(best[i], (ended := time.perf_counter()) - began)
                if ended > turn_ends:
                    break
        rounds += 1
    return best


def peak_memory():
    """In GB, on Linux. `getrusage` would include the peak of the process that started this one."""
    kilobytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return int(kilobytes) * 1024 / 1e9


def run(code, *arguments, **variables):
    """The numbers on the last line that `code` prints in a new process, which can import this."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)} | variables
    command = [sys.executable, "-c", code, *map(str, arguments)]
    printed = subprocess.run(command, capture_output=True, check=True, env=environment).stdout
    return [float(word) for word in printed.splitlines()[-1].split()]


class Row(NamedTuple):
    """One comparison. With `at_least` the ratio is theirs / ours, else ours / theirs."""

    case: str
    ours: float
    rival: str
    theirs: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self):
        if self.at_least is not None:
            ratio = self.theirs / self.ours
            verdict = f"{ratio:.1f} times as fast | {self.at_least:g}"
            missed = ratio < self.at_least
        else:
            ratio = self.ours / self.theirs
            shown = f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:.2g}"
            verdict = f"{shown} times the cost | {f'{self.at_most:g}' if self.at_most else ''}"
            missed = self.at_most is not None and ratio > self.at_most
        ours, theirs = (f"{float(f'{x:.3g}'):,g} {self.unit}" for x in (self.ours, self.theirs))
        verdict += " MISSED" if missed else ""
        return f"| {self.case} | {ours} | {self.rival}: {theirs} | {verdict} |"


HEADER = "| Case | Ours | Beside | Ratio | Target |\n|---|---|---|---|---|"
