site_name: msfft
site_dir: build/site
strict: true
exclude_docs: tools/
extra_css: [site.css]
hooks: [docs/tools/hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            heading_level: 3
            members_order: source
            filters: ["!^_", "^__call__$"]
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start: index.md
  - Jobs:
      - modes.md
      - simulator.md
      - table.md
      - explain.md
      - series.md
      - recording.md
      - cluster.md
      - troubleshooting.md
  - How it works: [paper.md, method.md, benchmarks.md, architecture.md]
  - Reference: [python.md, cpp.md, formats.md]
