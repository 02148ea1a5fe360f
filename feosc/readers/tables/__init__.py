"""Tables as people save them. Every line and every title is used, or is named in a message.

cells      says what a cell holds: a number, a number with a unit, or a mark for no value
rows       splits text into rows of cells, and sets its comments aside
workbooks  does the same for .xlsx files
titles     finds the quantity and the unit that a column's title names
heading    tells captions, titles and the row of units from the data
alignment  puts each cell under its title, whatever row names and padding the rows have
remarks    finds totals, and the units that captions and comments speak of
table      gives each column's values in SI units
report     names the lines, columns and units that were not used
files      opens a table, and reports on it once it has been read
"""

from feosc.readers.tables.files import parse_table, read_table, reading_table
from feosc.readers.tables.table import Table

__all__ = ["Table", "parse_table", "read_table", "reading_table"]
