"""How far a cooling curve is from measurements. aiohops runs this once for each point."""

import math
import sys

# Degrees Celsius after so many minutes, made up for this example.
MEASURED = {0: 89.0, 5: 72.5, 10: 60.0, 20: 43.4, 30: 33.8, 45: 26.6, 60: 23.4, 90: 21.5}

# The input holds the request, the number of variables, and then their values.
with open(sys.argv[1]) as source:
    room, excess, time_constant = map(float, source.read().split()[2:])

errors = [room + excess * math.exp(-t / time_constant) - seen for t, seen in MEASURED.items()]

# The output holds the number of objectives, and then their values.
with open(sys.argv[2], "w") as sink:
    print(1, math.hypot(*errors) / math.sqrt(len(errors)), sep="\n", file=sink)
