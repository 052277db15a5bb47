"""What a simulator writes. Each reader gives finite numbers, or raises `FormatError`.

numbers.py       one word as a number
blocks.py        the text of a file of any size
logs.py          the last value after some text, or of a pattern
patterns.py      the parts of such a pattern
json_values.py   the value at a dotted path
table_lines.py   the lines and cells of a table
table_layout.py  where a table begins, and how it is split
decimal_marks.py what its points and commas mean
tables.py        its columns
"""
