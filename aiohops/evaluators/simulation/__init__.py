"""A simulator as it is: each point gets a folder, filled-in decks and a command.

work_folders.py  the folders
inputs.py        what is put in one
launch.py        the words that start the command
outputs.py       what is read from it
fits.py          a column of it, at the abscissae of measurements
runner.py        one evaluation, from the empty folder to the readings
executor.py      the same on an executor
scoring.py       from the readings to objectives, constraints and residuals
sharing.py       one run for the points that give the same files
"""
