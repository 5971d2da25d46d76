"""Resident memory, as Linux reports it."""

import ctypes
import json
import re
import subprocess
import sys
from pathlib import Path


def _status(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def peak_memory():
    """In bytes. `ru_maxrss` will not do, because a child starts at its parent's peak."""
    return _status("VmHWM")


def extra_memory(call):
    """How many bytes the call adds to the resident size, at its peak."""
    ctypes.CDLL(None).malloc_trim(0)
    # Resets the high-water mark.
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS")
    call()
    return peak_memory() - before


def apart(function, *arguments):
    """The result and the peak memory of a call in a process of its own."""
    module = sys.modules[function.__module__].__spec__.name
    code = (
        f"import json, sys, bench.memory, {module} as b; "
        f"result = b.{function.__name__}(*json.loads(sys.argv[1])); "
        "print(json.dumps([result, bench.memory.peak_memory()]))"
    )
    return json.loads(subprocess.check_output([sys.executable, "-c", code, json.dumps(arguments)]))
