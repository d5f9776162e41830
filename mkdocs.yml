site_name: fmm-dask
site_description: Functional movement models for animal telemetry, fitted on Dask
site_dir: out/site
use_directory_urls: false  # so that the pages open from a folder, with no server
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [README.md, fmm_dask]

# Under --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the theme would fetch fonts from Google
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - Home: index.md
  - install.md
  - Tutorials:
      - Command line: tutorial.md
      - Python: python-tutorial.md
      - A whole study: study-tutorial.md
      - running-study.md
      - r.md
  - Using it:
      - input.md
      - output.md
      - Derived quantities: derived.md
      - behaviour.md
      - periods.md
      - home-range.md
      - population.md
      - utilisation.md
      - encounters.md
      - visits.md
      - crossings.md
      - sites.md
      - trips.md
      - migrations.md
      - barriers.md
      - covariates.md
      - habitat.md
      - selection.md
      - report.md
      - clusters.md
  - Reference:
      - Commands and API: api.md
      - analyses.md
      - commands.md
      - python-api.md
      - store.md
      - glossary.md
      - references.md
  - Model and evidence:
      - model.md
      - validation.md
      - paper.md
      - performance.md
      - workflows.md
  - Extending: extending/
  - development.md

markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "^__version__$"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
