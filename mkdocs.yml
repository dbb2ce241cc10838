site_name: refugenet
site_description: Refugee migration under regulation
site_dir: build/site
# Pages link to files, so the site also opens from disk.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false # The default fonts would be fetched from the internet.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - navigation.tabs

extra_css: [style.css]

# With --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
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
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false # The fields of a pydantic model are in no signature.
            docstring_section_style: list
            filters: # What the manual names is public, so internal members stay out of it.
              - "!^(_|model_)"
              - "!^(of|write|replace|keys_in_files|located|network)$"
              - "!^(goes_on|set_clock|moved_between_rounds|route_flows)$"
            heading_level: 3
            inherited_members: true
            members_order: source
            preload_modules: [equilibrium, abm, validation] # `refugenet` offers names from these.
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Start from data:
          - how-to/fit-counts.md
          - how-to/plan-by-week.md
          - how-to/fit-a-network.md
          - how-to/estimate-parameters.md
          - how-to/calibrate-flee.md
          - how-to/daily-counts.md
      - Describe a scenario:
          - how-to/spreadsheets.md
          - how-to/build-a-network.md
          - how-to/calendar.md
      - Study policies:
          - how-to/compare-policies.md
          - how-to/ranges.md
          - how-to/when.md
          - how-to/bands.md
          - how-to/choose-diverted.md
          - how-to/sweep.md
          - how-to/seek.md
          - how-to/hosts-who-react.md
      - Work with agents:
          - how-to/simulate.md
          - how-to/write-a-rule.md
          - how-to/write-a-behaviour.md
          - how-to/mesa.md
          - how-to/validate.md
      - Show results:
          - how-to/figures.md
          - how-to/dashboard.md
      - how-to/compile-ahead.md
  - Explanation:
      - explanation/model.md
      - explanation/solvers.md
      - explanation/agents.md
      - explanation/logit.md
      - explanation/calendar.md
      - explanation/validation.md
      - explanation/balkans.md
      - explanation/fitting.md
      - explanation/trust.md
      - explanation/architecture.md
  - Reference:
      - reference/scenario.md
      - reference/input-files.md
      - reference/commands.md
      - reference/results.md
      - reference/figures.md
      - reference/simulation.md
      - reference/checks.md
      - reference/limits.md
      - reference/performance.md
      - reference/edge-cases.md
      - reference/glossary.md
      - Python API:
          - reference/api/index.md
          - reference/api/functions.md
          - reference/api/scenarios.md
          - reference/api/results.md
          - reference/api/figures.md
          - reference/api/agents.md
          - reference/api/lower-level.md
