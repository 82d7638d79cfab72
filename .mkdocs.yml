site_name: obspy-dispersion
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - tutorial.md
  - choosing.md
  - switching.md
  - Guides: [arrays.md, dense.md, shots.md, hv.md, earthquakes.md, group.md, noise.md, maps.md, inversion.md, site.md, archives.md]
  - Reference: [conventions.md, flags.md, methods.md, formats.md, api.md, bibliography.md]
  - Evidence: [validation.md, benchmarks.md]
  - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [tests/api_page.py]
            docstring_style: numpy
            docstring_section_style: list
            filters: public
            heading_level: 3
            members_order: __all__
            group_by_category: false
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
