site_name: crjax
site_description: Closed-population size from capture histories, with JAX likelihoods

# The site opens from disk, and loads nothing from another host.
use_directory_urls: false
theme:
  name: material
  font: false
  palette:
    primary: teal
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
extra_css: [style.css]

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__
not_in_nav: |
  examples/

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Guide:
      - guide/trapping.md
      - guide/fisheries.md
      - guide/registers.md
      - guide/species.md
      - guide/own-model.md
  - Methods:
      - methods/answer.md
      - methods/checks.md
      - methods/inference.md
      - methods/models.md
      - methods/covariates.md
      - methods/capture.md
      - methods/removal.md
      - methods/lists.md
      - methods/multivariate.md
      - methods/lower-bound.md
      - methods/estimators.md
      - methods/effort.md
      - methods/diagnostics.md
      - methods/posterior.md
      - methods/errata.md
      - methods/references.md
  - Reference:
      - reference/input.md
      - reference/formats.md
      - reference/cli.md
      - reference/api.md
      - reference/studies.md
      - reference/devices.md
      - benchmarks.md
      - reference/coming-from-r.md
  - Development:
      - development/internals.md
      - development/optimisers.md
