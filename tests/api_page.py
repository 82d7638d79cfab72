"""Tells mkdocstrings, which reads the source, what exists only once the package is imported."""

import griffe

import obspy_dispersion as od


class ImportedInterface(griffe.Extension):
    """The public names, and their docstrings with the shared parameters filled in."""

    def on_package(self, *, pkg, **_):
        for module, imported in ((pkg, od), (pkg["synthetic"], od.synthetic)):
            module.exports = sorted(set(imported.__all__) - {"synthetic"}, key=lambda name: (name != "measure", name))
            for name in module.exports:
                if module[name].is_function:
                    module[name].docstring.value = getattr(imported, name).__doc__
