"""The gallery's warmup or flame as a dolfin-adjoint user would solve it, with SciPy's L-BFGS-B.

    unsteady.py warmup|flame

It stops within 0.1% of the known optimum, which spares it its own stopping test. Run it twice: the first
run compiles the forms. It needs Debian's python3-dolfin, and pyadjoint 2023.0.0 on PYTHONPATH.
"""
import sys
from typing import Optional

import numpy as np
from dolfin import *
from fenics_adjoint import *
from pyadjoint.reduced_functional_numpy import ReducedFunctionalNumPy
from scipy.optimize import minimize as scipy_minimize

# The objective, the controls, their bounds, and the known optimum.
Problem = tuple[float, list, Optional[list[tuple[float, float]]], float]


def warmup() -> Problem:
    mesh, step = UnitSquareMesh(64, 64), 1e-3
    V, x = FunctionSpace(mesh, "P", 1), SpatialCoordinate(mesh)
    old, T, v, wall = Function(V), TrialFunction(V), TestFunction(V), DirichletBC(V, 0, "on_boundary")
    sources, cost = [Function(V) for _ in range(100)], 0
    for source in sources:
        form = ((T - old) / step * v + dot(grad(T + old), grad(v)) / 2 - source * v) * dx
        old = Function(V)
        solve(lhs(form) == rhs(form), old, wall)
        cost += assemble(0.005 * step * source**2 * dx)
    cost += assemble((old - sin(pi * x[0]) * sin(pi * x[1])) ** 2 / 2 * dx)
    return cost, sources, None, 0.0358767


def flame() -> Problem:
    mesh, step = RectangleMesh(Point(0, 0), Point(2, 1), 64, 32), 0.02
    V, x = FunctionSpace(mesh, "P", 1), SpatialCoordinate(mesh)
    old, v = interpolate(Expression("1/(1 + exp(12*(x[0] - 0.5)))", degree=1), V), TestFunction(V)
    spots = [exp(-12 * ((x[0] - a) ** 2 + (x[1] - b) ** 2)) for a, b in ((0.7, 0.25), (0.7, 0.75), (1.1, 0.5))]
    knots, cost, dq, c = [Constant(0) for _ in range(18)], 0, dx(degree=4), Function(V)
    c.assign(old)
    for k in range(100):
        at, share = min(k // 20, 4), Constant((k % 20 + 1) / 20)
        cooling = [(1 - share) * knots[3 * at + i] + share * knots[3 * at + 3 + i] for i in range(3)]
        sink = sum(u * spot for u, spot in zip(cooling, spots))
        reaction = (10 * (c - 0.25) * (c - 1) + sink) * c
        solve(((c - old) / step * v + 0.05 * dot(grad(c), grad(v)) + reaction * v) * dq == 0, c)
        old.assign(c)
        misfit = (c - 1 / (1 + exp(12 * (x[0] - 0.5)))) ** 2 / 2
        cost += assemble(step * (misfit + 0.0025 * sum(u * u for u in cooling)) * dq)
    return cost, knots, [(0, 4)] * 18, 0.0412488


set_log_level(LogLevel.ERROR)
cost, controls, bounds, optimum = {"warmup": warmup, "flame": flame}[sys.argv[1]]()
reduced = ReducedFunctionalNumPy(cost, [Control(c) for c in controls])


def evaluate(values: np.ndarray) -> tuple[float, np.ndarray]:
    objective = reduced(values)
    if objective <= 1.001 * optimum:
        print(f"objective {objective:.7g}")
        sys.exit()
    return objective / optimum, reduced.derivative() / optimum


options = {"ftol": 0, "gtol": 0}
scipy_minimize(evaluate, reduced.get_controls(), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
