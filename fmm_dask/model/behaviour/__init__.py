"""The states of behaviour, as the model labels them along drawn paths.

First each cell of time is rest or not (`rests`). The time that is left is parted into two *gaits*, local
movement and travel, by a hidden Markov model of speeds and turns (`gaits`).
"""

STATES = ("rest", "local", "travel")
REST, LOCAL, TRAVEL = range(len(STATES))
