site_name: fastsketch
site_description: Regression on very tall data through random sketches
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [site.css]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # The docstrings are read from the source, so the manual builds without a compiler.
          paths: [python]
          options:
            allow_inspection: false
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            filters: ["!^_"]
nav:
  - Start:
      - Overview: index.md
      - Installing: install.md
      - Tutorial: tutorial.md
      - Coming from other packages: switching.md
  - Models:
      - Least squares: estimators.md
      - Generalized linear models: glm.md
      - Absorbed effects: absorbed.md
      - Instruments: instruments.md
      - Intervals: intervals.md
      - Reconciling standard errors: reconciling.md
      - Results: results.md
  - Data:
      - Tables and streams: data.md
      - Formulas: formulas.md
      - Files and queries: files.md
      - Stored sketches and Dask: distributed.md
      - Command line: cli.md
      - Plots and scikit-learn: integrations.md
  - Sketching:
      - Sketches: sketches.md
      - Choosing k: planning.md
      - Other algorithms: inference.md
      - The papers: papers.md
  - Reference:
      - Index of names: api.md
      - Fitting: reference/fitting.md
      - Results: reference/results.md
      - sketches: reference/sketches.md
      - diagnostics: reference/diagnostics.md
      - distributions: reference/distributions.md
      - planning: reference/planning.md
      - inference: reference/inference.md
      - plot: reference/plot.md
      - sklearn: reference/sklearn.md
      - Limits: limits.md
      - Performance: performance.md
      - Sketch file format: sketch-format.md
      - Saved fit format: fit-format.md
      - Architecture: architecture.md
