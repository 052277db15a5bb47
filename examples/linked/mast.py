"""Where to put a radio mast among three villages."""

import math

VILLAGES = {(2.0, 2.0): 300, (8.0, 3.0): 500, (4.0, 8.0): 400}


def people_reached(x):
    return sum(people * math.exp(-(math.dist(x, at) ** 2) / 3) for at, people in VILLAGES.items())
