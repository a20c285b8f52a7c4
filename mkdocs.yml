site_name: ecgdev
site_description: A hardware-in-the-loop test harness for ECG devices and their software
strict: true
use_directory_urls: false
exclude_docs: "*.py"
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [firmware_proto]
            docstring_style: google
            heading_level: 3
            show_root_heading: true
            show_source: false
            members_order: source
            filters: ["!^_", "!^model_"]
nav:
  - Start:
      - index.md
      - tutorial.md
  - Test:
      - verify.md
      - software.md
      - signal.md
      - hearts.md
      - bench.md
      - generator.md
      - pytest.md
      - firmware.md
      - validate.md
  - Boards:
      - boards.md
      - add-your-board.md
      - probe.md
      - wire.md
  - Patients and recordings:
      - simulator.md
      - rhythms.md
      - scenarios.md
      - monitor.md
      - files.md
  - Reference:
      - api.md
      - limits.md
      - evidence.md
      - windows.md
  - Methods and figures:
      - analysis.md
      - training.md
      - detectors.md
      - classic.md
      - accuracy.md
      - performance.md
  - Change ecgdev:
      - architecture.md
      - development.md
