"""Tables in and out, and model files."""

from mqgm.io.table import read_table

__all__ = ["read_table"]
