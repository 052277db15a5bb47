"""What a simulator is given.

expressions.py   a formula, in Jinja2's sandbox
placeholders.py  the formulas in a text
decks.py         an input file that has placeholders
shell_syntax.py  the words and the quotes of a shell line
shell_line.py    a command that has placeholders
assignments.py   the numbers that a text gives names to
"""
