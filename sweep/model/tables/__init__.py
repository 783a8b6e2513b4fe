"""Forcing tables, such as daily weather."""

from sweep.model.tables.table import (
    TABLE_KEYS,
    check_covers,
    describe_table,
    make_table,
    reach_of,
    read_rows,
)

__all__ = ["TABLE_KEYS", "check_covers", "describe_table", "make_table", "reach_of", "read_rows"]
