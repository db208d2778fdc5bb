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
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]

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
  - Start: index.md
  - Tutorials:
      - tutorial_eeg.md
      - tutorial_study.md
      - tutorial_body.md
  - How to:
      - data.md
      - Find sources: sources.md
      - studies.md
      - events.md
      - over_time.md
      - inference.md
      - Write a model in PyMC: notebooks/pymc.md
      - spm.md
  - Explanation:
      - verdicts.md
      - validation.md
      - arrows.md
      - model.md
      - papers.md
  - Reference:
      - command.md
      - formats.md
      - api.md
      - measures.md
      - generators.md
      - measurements.md
      - Speed: speed.md
      - contributing.md
