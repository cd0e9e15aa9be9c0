"""Writes a symbolic model out as a Python module, as equations to read, as LaTeX or as DOT."""

FORMAT_VERSION = 2  # of the generated module
