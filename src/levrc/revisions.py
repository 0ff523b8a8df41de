"""One number for the behaviour of each costly kind of work. Raise it when that behaviour changes.

DVC watches these in place of the source, so a comment or a renaming reruns nothing. `tests/test_revisions.py` fails
when a small probe's output moves while its number stays.
"""

SIMULATION = 3
TRAINING = 4
EVALUATION = 17
