site_name: bayes_ltc
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - install.md
  - Data: [data.md, claims.md, surveys.md, rate-files.md]
  - Models: [models.md, duration.md, panels.md, hidden-states.md, tables.md, lee-carter.md, comparison.md, pymc.md]
  - Results: [pricing.md, valuation.md, report.md, studies.md]
  - Evidence: [validation.md, crosscheck.md, calibration.md, performance.md, peers.md]
  - Reference: [reference.md, fit-format.md, architecture.md]
