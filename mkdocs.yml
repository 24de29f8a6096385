site_name: nearcrit
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
hooks: [docs/_hooks.py, docs/_gallery.py]
exclude_docs: "_*"
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            extensions: [docs/_doctests.py]
            inherited_members: true
            merge_init_into_class: true
            filters: ["!^_", "!^(kernel|shared|quantity)$"]
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
nav:
  - index.md
  - Models: [model-language.md, reactions.md, xpp.md, sbml.md]
  - Theory: [critical-points.md, cycles.md, laws.md]
  - Simulation: [sweeps.md, measures.md, solvers.md, large-sweeps.md]
  - Validation: [verdicts.md, checking-a-model.md, reports.md, fitting.md, studies.md]
  - Reference: [command-line.md, api.md, performance.md, limits.md, stored-formats.md]
  - Contributing: [architecture.md, extending.md]
