site_name: query-orchestrator
site_description: Buy only the measurements that tell which candidates are best.
# Plain file names, so that the built site can also be read from a disk, without a server.
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, deploy/README.md, orchestrator]

# `make docs` builds strictly, so each of these warnings fails it.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The theme's own fonts would be fetched from another host.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [site.css]

# Nothing here adds syntax that GitHub could not show.
markdown_extensions:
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
            docstring_style: google
            docstring_section_style: list
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start: index.md
  - Tutorials:
      - A program and a cluster: tutorials/cluster.md
      - A spreadsheet and a bench: tutorials/bench.md
      - Noisy settings: tutorials/noise.md
  - Guides:
      - Screening from predictions: screening.md
      - Proving from bounds: proofs.md
      - Racing noisy readings: race.md
      - When the bounds do not hold: doubt.md
      - Learning from a history: learning.md
      - Managing a run: runs.md
      - Python and notebooks: python.md
      - In a browser: page.md
      - Big runs on Ray: ray.md
      - Deploying: deploy/index.md
  - Reference:
      - Glossary: glossary.md
      - Commands: commands.md
      - Settings: settings.md
      - Input files: inputs.md
      - Results: results.md
      - Oracles: oracles.md
      - Python API: api.md
      - The service: service.md
      - Sweeps: sweeps.md
      - Upgrading: upgrading.md
      - Performance: performance.md
  - Development:
      - Contributing: CONTRIBUTING.md
      - Architecture: architecture.md
      - The paper and the code: paper.md
