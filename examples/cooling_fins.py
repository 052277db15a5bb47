"""Design the lightest fins that let a vertical heat sink shed 60 W in still air.

The variables are the number of fins, how far they stand out, and their thickness at the root and
at the tip. More fins have more surface, but choke the air that rises between them. Each
evaluation solves a boundary value problem for the temperature along one tapered fin.
"""

import numpy as np
from scipy.integrate import solve_bvp
from scipy.optimize import LinearConstraint

import aiohops

WIDTH, HEIGHT = 0.10, 0.10  # of the base plate, m
AIR, PLATE = 298.0, 348.0  # K
LOAD = 60.0  # W
NARROWEST_GAP = 0.004  # that can be extruded, m
CONDUCTIVITY, DENSITY, EMISSIVITY = 200.0, 2700.0, 0.8  # anodized aluminium, SI units
STEFAN_BOLTZMANN = 5.67e-8


def convection(gap):
    """The heat transfer coefficient of air that rises between two warm plates, W/(m² K)."""
    conductivity, viscosity, diffusivity = 0.028, 1.8e-5, 2.6e-5
    buoyancy = 9.81 * (PLATE - AIR) / ((PLATE + AIR) / 2)
    elenbaas = buoyancy * gap**4 / (viscosity * diffusivity * HEIGHT)
    return conductivity / gap * (576 / elenbaas**2 + 2.873 / elenbaas**0.5) ** -0.5


def heat_shed(count, reach, root, tip, gap):
    film, sky = convection(gap), gap / (gap + 2 * reach)  # a fin mostly faces its neighbour

    def loss(temperature):
        radiation = sky * EMISSIVITY * STEFAN_BOLTZMANN * (temperature**4 - AIR**4)
        return film * (temperature - AIR) + radiation

    def along_the_fin(position, state):
        temperature, flow = state
        section = HEIGHT * (root + (tip - root) * position / reach)
        return [-flow / (CONDUCTIVITY * section), -2 * HEIGHT * loss(temperature)]

    def ends(at_root, at_tip):
        return [at_root[0] - PLATE, at_tip[1]]

    mesh = np.linspace(0, reach, 20)
    fin = solve_bvp(along_the_fin, ends, mesh, [np.full(20, PLATE), np.zeros(20)], tol=1e-3)
    if not fin.success:
        raise ArithmeticError(fin.message)
    return count * fin.y[1, 0] + (WIDTH - count * root) * HEIGHT * loss(PLATE)


def design(x):
    """One simulation gives the objective, in grams, and both constraints."""
    count, (reach, root, tip) = x[0], x[1:] / 1000
    gap = (WIDTH - count * root) / (count - 1)
    grams = 1000 * DENSITY * count * HEIGHT * reach * (root + tip) / 2
    heat = heat_shed(count, reach, root, tip, gap)
    return aiohops.Values(grams, ineq=[heat / LOAD - 1, gap / NARROWEST_GAP - 1])


def main():
    result = aiohops.solve_sync(
        design,
        [8, 60, 2.0, 1.0],
        bounds=[(4, 24), (10, 120), (0.5, 4), (0.3, 4)],  # a count, then millimetres
        integrality=[True, False, False, False],
        constraints=LinearConstraint([[0, 0, 1, -1]], lb=0),  # a fin tapers towards its tip
        tol=1e-4,
        feasibility_tol=1e-4,
        max_evals=800,
    )
    count, reach, root, tip = result.x
    print(f"{count:.0f} fins of {reach:.1f} mm, tapering from {root:.2f} to {tip:.2f} mm")
    print(f"{result.fun:.1f} g, {LOAD * (1 + result.ineq[0]):.1f} W, {result.nfev} simulations")


if __name__ == "__main__":
    main()
