"""The one durable record of a study.

reader.py    what the file holds
writer.py    how each record is appended
settings.py  what a run was asked, and whether today's run asks the same
rescoring.py judges earlier evaluations by a study file of today
guard.py     lets the maker of a plan refuse to carry a study on
resuming.py  opens the file for a run, and says where the study stands
"""
