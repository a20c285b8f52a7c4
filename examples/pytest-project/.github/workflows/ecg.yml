name: ECG

on: [push, workflow_dispatch]

env:
  # Where pip finds ecgdev: the path of a wheel, or git+URL. Set it as a repository variable.
  ECGDEV_SOURCE: ${{ vars.ECGDEV_SOURCE }}

jobs:
  simulated:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install "$ECGDEV_SOURCE" pytest pytest-xdist
      - run: pytest -n 2 --junitxml=junit.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: simulated-evidence
          path: |
            ecg-report.*
            junit.xml
            ecgdev-evidence/

  bench:
    # Needs a runner of your own, with the board and a ProSim plugged in.
    if: github.event_name == 'workflow_dispatch'
    runs-on: [self-hosted, ecg-bench]
    concurrency: ecg-bench
    env:
      ECGDEV_PORT: /dev/ttyUSB0
      ECGDEV_STIMULUS: prosim:/dev/ttyACM0
    steps:
      - uses: actions/checkout@v4
      - run: python3 -m venv .venv && .venv/bin/pip install "$ECGDEV_SOURCE" pytest
      # A ProSim cannot take an electrode off, and a required test may not skip.
      - run: .venv/bin/pytest --ecg-require-hardware -k "not lead-off-bits" --junitxml=junit.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: bench-evidence
          path: |
            ecg-report.*
            junit.xml
            ecgdev-evidence/
