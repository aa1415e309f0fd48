site_name: popsyn
use_directory_urls: false # so that the pages open from disk
hooks: [tools/site_links.py]

theme:
  name: readthedocs
  highlightjs: false # which would be fetched from the network
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions:
  - toc:
      permalink: true

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Contents: index.md
  - tutorial.md
  - How-tos:
      - how-to/browser.md
      - how-to/own-files.md
      - how-to/census.md
      - how-to/noisy-counts.md
      - how-to/own-zones.md
      - how-to/from-populationsim.md
      - how-to/adopt.md
      - how-to/weight-a-survey.md
      - how-to/forecast-year.md
      - how-to/buildings.md
      - how-to/bad-fit.md
      - how-to/queries.md
      - how-to/own-server.md
      - how-to/unattended.md
      - how-to/backup.md
      - how-to/add-a-method.md
  - Reference:
      - reference/project-file.md
      - reference/commands.md
      - reference/python.md
      - reference/scenarios.md
      - reference/inputs.md
      - reference/formats.md
      - reference/census-downloads.md
      - reference/values.md
      - reference/marginals.md
      - reference/labels.md
      - reference/totals.md
      - reference/targets.md
      - reference/margins.md
      - reference/verdict.md
      - reference/schema.md
      - reference/report.md
      - reference/exports.md
      - reference/populationsim-files.md
      - reference/database.md
      - reference/large-runs.md
      - reference/systems.md
  - Methods:
      - methods/README.md
      - methods/comparison.md
      - methods/ipu-and-entropy.md
      - methods/least-squares.md
      - methods/mcmc.md
      - methods/conditional-mc.md
      - methods/tables.md
      - methods/ipu-paper.md
      - methods/beckman.md
      - methods/co.md
      - methods/relation-matrix.md
      - methods/options.md
      - methods/bibliography.md
  - Background:
      - benchmarks.md
      - glossary.md
      - architecture.md
