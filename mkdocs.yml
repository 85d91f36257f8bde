# `make docs` builds the manual into site/. The pages fetch nothing from the network.
site_name: emulant
site_description: Gaussian-process emulation of slow simulators
use_directory_urls: false # so that site/index.html opens without a server
strict: true
exclude_docs: "*.py"
hooks: [docs/theme/hooks.py]
extra_css: [theme/manual.css]
extra:
  generator: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette:
    primary: blue grey
    accent: deep orange
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false # the source is enough, so the core need not be compiled
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/emulate.md
      - tutorials/replicate.md
      - tutorials/optimise.md
      - tutorials/calibrate.md
      - tutorials/propagate.md
      - tutorials/plugin.md
  - How-to:
      - Emulators:
          - fitting.md
          - kernels.md
          - categories.md
          - many-sites.md
          - plots.md
      - Studies:
          - choosing-runs.md
          - optimising.md
          - runner.md
          - clusters.md
      - Inference:
          - calibration.md
          - history-matching.md
          - propagation.md
      - Other tools:
          - other-libraries.md
          - from-r.md
          - plugins.md
  - Reference:
      - Python:
          - api.md
          - reference/model.md
          - reference/parts.md
          - reference/design.md
          - reference/study.md
          - reference/inference.md
          - reference/plots.md
          - reference/plugins.md
      - Commands and files:
          - command-line.md
          - tables.md
          - file-formats.md
  - Methods:
      - methods.md
      - limits.md
      - benchmarks.md
      - architecture.md
  - Glossary: glossary.md
