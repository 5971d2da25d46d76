site_name: fastsketch
site_description: Least squares on very tall data through random sketches
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Start: index.md
  - Installing: install.md
  - Estimators: estimators.md
  - Intervals: intervals.md
  - Sketches: sketches.md
  - Choosing k: planning.md
  - Data: data.md
  - Formulas: formulas.md
  - Files and queries: files.md
  - Stored sketches and Dask: distributed.md
  - Command line: cli.md
  - Other algorithms: inference.md
  - Plots and scikit-learn: integrations.md
  - API reference: api.md
  - Sketch file format: sketch-format.md
  - Limits: limits.md
  - Performance: performance.md
  - The papers: papers.md
  - Architecture: architecture.md
