"""Tables as people save them: one reader and one writer. Importing this package imports pandas."""

from frontrace.problems.tables.layout import read_table, table_of
from frontrace.problems.tables.names import match_name
from frontrace.problems.tables.sources import MOST_ROWS, Source
from frontrace.problems.tables.table import Table
from frontrace.problems.tables.writing import check_destination, write_table

__all__ = ["MOST_ROWS", "Source", "Table", "check_destination", "match_name", "read_table", "table_of", "write_table"]
