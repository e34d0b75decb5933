"""Read a column of a table in a solver's output, or refuse where the output leaves a doubt.

`lines` says what kind each line is. `pages` groups rows that follow each other, and `tables` joins
the pages of one table. `grid` puts a table's cells into columns, `headings` names those, and
`reading` chooses the table.
"""

from .reading import read_columns

__all__ = ["read_columns"]
