site_name: bayesosc
site_description: Which oscillator drives which, how strongly, and does your experiment change that?
use_directory_urls: false  # so that the site opens from a folder, with no server
strict: true
hooks: [docs/_build.py]
exclude_docs: |
  _build.py
  __pycache__/
extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: { primary: white, accent: blue }
  icon: { logo: material/sine-wave }
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true

nav:
  - Start:
      - From a file to a result: index.md
      - Installing: install.md
      - Reading a verdict: verdicts.md
      - Words: glossary.md
      - Coming from SPM: spm.md
  - Your data:
      - A first look: inspect.md
      - Recordings: recordings.md
      - Tables: tables.md
      - From signals to phases: data.md
      - From sensors to sources: sources.md
      - Beats and taps: events.md
      - Slow rhythms: slow.md
  - Your question:
      - Which model: choosing.md
      - Fitting and comparing: inference.md
      - Coupling over time: over_time.md
      - Many regions: many_regions.md
      - A whole study: studies.md
      - Other kinds of coupling: extensions.md
      - Measures of synchrony: measures.md
      - Simulated data: generators.md
      - The command: command.md
      - Saved results: files.md
  - Notebooks:
      - notebooks/first_fit.md
      - notebooks/working_memory.md
      - notebooks/waxing_and_waning.md
      - notebooks/heart_and_breath.md
      - notebooks/finger_movements.md
      - notebooks/group_study.md
      - notebooks/pymc.md
      - notebooks/measures.md
      - notebooks/generators.md
  - How it works:
      - The checks of a finding: arrows.md
      - The phase model: model.md
      - Real rhythms: real_rhythms.md
      - The amplitude model: amplitude.md
  - What we measured:
      - Findings: validation.md
      - Searches and groups: search_validation.md
      - Coupling over time: over_time_validation.md
      - Bands and beats: data_validation.md
      - The phase model: calibration.md
      - Real rhythms and other coupling: rhythm_validation.md
      - The amplitude model: amplitude_validation.md
      - Measures: measure_validation.md
      - Generators: generator_validation.md
      - Speed: speed.md
  - The papers:
      - Penny et al. (2009): penny2009.md
      - ter Wal and Tiesinga (2017): terwal2017.md
      - Eriksson et al. (2011): eriksson2011.md
      - Galindo-Leon et al. (2025): galindo-leon2025.md
  - Reference:
      - bayesosc: reference/bayesosc.md
      - bayesosc.plot: reference/plot.md
      - bayesosc.simulate: reference/simulate.md
      - bayesosc.measures: reference/measures.md
      - Hypothesis files: reference/hypotheses.md
      - Contributing: contributing.md
