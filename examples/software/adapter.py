"""Let ecgdev read a program that prints lines such as `HR: 72  QT: 388  QRS: --`.

ecgdev verify --judge hr_bpm,qt_ms,qrs_ms --app "python adapter.py ./my_viewer {port}"
"""

import json
import re
import subprocess
import sys

KEYS = {"HR": "hr_bpm", "PR": "pr_ms", "QRS": "qrs_ms", "QT": "qt_ms", "QTc": "qtc_ms"}
with subprocess.Popen(sys.argv[1:], stdout=subprocess.PIPE, text=True) as program:
    for line in program.stdout:
        pairs = re.findall(rf"\b({'|'.join(KEYS)}):\s*([\d.]*)", line)
        print(json.dumps({KEYS[name]: float(n) if n else None for name, n in pairs}), flush=True)
sys.exit(program.returncode)
