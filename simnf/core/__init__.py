"""Errors, units, geometry, limits, options, the registry, compiling and derivatives."""
