"""The flow behind one step, from the sea to grass, by the paper's model."""

import numpy as np
from matplotlib.figure import Figure

import jaxibl

X = np.linspace(-200, 1000, 481)  # metres inland
Z = np.linspace(1, 50, 197)  # metres above the ground
STATIONS = {0: "at sea", 160: "200 m", 480: "1000 m"}  # by index in X


def compute() -> jaxibl.Solution:
    return jaxibl.solve(X, z01=2e-4, z02=0.03, u_star1=0.3)


def show(sol: jaxibl.Solution) -> Figure:
    wind = np.asarray(sol.velocity(Z[:, None]))
    figure = Figure(figsize=(8, 3), layout="constrained")
    panels = figure.subplot_mosaic("fp;sp", width_ratios=[3.2, 1], height_ratios=[2.2, 1])
    field, stress, profiles = panels["f"], panels["s"], panels["p"]

    colours = field.contourf(X, Z, wind, np.arange(5, 9.3, 0.25), cmap="YlGnBu", extend="min")
    figure.colorbar(colours, label="Wind (m/s)", ticks=range(5, 10), pad=0.02)
    field.plot(X, sol.delta_i, color="white")
    field.text(620, 34, "top of the internal\nboundary layer", color="white", ha="right")
    field.text(-170, 42, "wind →", color="white")
    field.set(ylabel="Height (m)", ylim=(0, 50), xticklabels=[])

    stress.plot(X, np.where(sol.ok, sol.stress_ratio, np.nan))
    stress.text(-100, 1.5, "sea", ha="center")
    stress.text(500, 0.9, "grass", ha="center")
    stress.set(xlabel="Distance inland (m)", ylabel="Stress ratio", xlim=X[[0, -1]], ylim=(0, 6))

    for index, label in STATIONS.items():
        profiles.semilogy(wind[:, index], Z, label=label)
    profiles.set(xlabel="Wind (m/s)", ylabel="Height (m)", ylim=(1, 50))
    profiles.set_yticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50"])
    profiles.legend(loc="upper left", handlelength=1)
    return figure
