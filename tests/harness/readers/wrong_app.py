"""The example application with one fault: `wrong_app.py FAULT PORT`."""

import json
import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

EXAMPLE = Path(__file__).parents[3] / "examples" / "software" / "my_app.py"
fault, port = sys.argv[1:]
if fault == "never-opens":
    while True:
        print(json.dumps({"hr_bpm": 100}))
        time.sleep(0.2)
if fault == "spawns":
    helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
    Path("pids").write_text(f"{os.getpid()} {helper.pid}")

for reading in runpy.run_path(str(EXAMPLE))["readings"](port):
    t_s = reading["t_s"]
    if fault == "chatty":
        print("tick", [1], '{"level": "info"}', sep="\n")
        print("<b>warning</b>", file=sys.stderr)
    if fault.startswith("flickers") and reading["hr_bpm"]:
        reading["hr_bpm"] += int(t_s) % 2
    if fault == "two-lines":
        print(json.dumps({"t_s": t_s, "qrs_ms": 86}))
    if fault == "stale-clock":
        reading["t_s"] = t_s % 15
    if fault == "fast-clock":
        reading["t_s"] = 100 * t_s
    if fault == "text":
        reading["hr_bpm"] = "100"
    if t_s > 16:
        if fault == "crashes":
            raise RuntimeError("buffer overrun")
        if fault == "exits":
            sys.exit(0)
        if fault == "hangs":
            time.sleep(100)
    if fault.endswith("by-the-clock"):
        del reading["t_s"]
    if fault == "prose":
        print(f"HR: {reading['hr_bpm'] or '--'}")
    elif fault != "silent":
        print(json.dumps(reading))
