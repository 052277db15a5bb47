"""The one durable record of a study.

reader.py    what the file holds
writer.py    how each record is appended
settings.py  what a run was asked, and whether today's run asks the same
resuming.py  opens the file for a run, and says where the study stands
"""
