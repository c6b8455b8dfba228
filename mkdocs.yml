# `mkdocs build --strict` writes the manual to build/site, and `mkdocs serve` shows it.
site_name: jaxibl
site_description: The wind behind a change in surface roughness, as a differentiable JAX solver
site_dir: build/site
use_directory_urls: false
watch: [README.md, jaxibl, scripts/examples]

nav:
  - Getting started:
      - Overview: index.md
      - Upgrading: upgrading.md
  - Tutorials:
      - Fit the model: tutorials/fitting.md
      - Embed it, and run batches: tutorials/embedding.md
      - From an atlas to a yield: tutorials/yield.md
      - Gallery: gallery.md
  - How-to:
      - Calibration: how-to/calibration.md
      - Profiles and sensors: how-to/profiles.md
      - Transects: how-to/transects.md
      - Effective roughness: how-to/effective-roughness.md
      - Sites: how-to/sites.md
      - Maps and coordinates: how-to/maps.md
      - Assessment: how-to/assess.md
      - Wake tools: how-to/wake-tools.md
  - The model:
      - The paper's model: model.md
      - Baselines: model/baselines.md
      - Stability and turbulence: model/stability.md
      - Our LES: model/les.md
  - Accuracy:
      - What to trust: accuracy.md
  - Reference:
      - Python API: reference/api.md
      - Other names: reference/other-names.md
      - Commands and options: reference/commands.md
      - Using the command line: reference/command-line.md
      - Tables: reference/tables.md
      - Performance: reference/performance.md
      - Architecture: architecture.md

not_in_nav: /source/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The site loads nothing from other hosts.
  icon:
    logo: material/weather-windy
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra_css: [style.css]

markdown_extensions:
  - def_list
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.betterem:
      smart_enable: all # The stars of u*1 and u*2 are no emphasis.
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences

hooks: [scripts/manual.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false # Arguments may share a line, as in "z01, z02: ...".
            extensions: [scripts/manual.py:FenceDoctests]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
