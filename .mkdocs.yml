site_name: obspy-dispersion
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - choosing.md
  - Guides: [arrays.md, dense.md, shots.md, hv.md, earthquakes.md, group.md, noise.md, maps.md, inversion.md, site.md, archives.md]
  - Reference: [conventions.md, flags.md, methods.md, formats.md, api.md]
  - Evidence: [validation.md, benchmarks.md]
  - architecture.md
