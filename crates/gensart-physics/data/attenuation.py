"""Write attenuation.csv, the built-in materials, from the tables of Elam, Ravel and Sieber in xraydb."""

from pathlib import Path

import numpy as np
import xraydb


def compound(formula: str) -> dict[str, float]:
    """The mass fractions of a chemical formula."""
    masses = {element: count * xraydb.atomic_mass(element) for element, count in xraydb.chemparse(formula).items()}
    return {element: mass / sum(masses.values()) for element, mass in masses.items()}


# Density in g/cm³, and mass fractions. The tissues are those of ICRU Report 44.
MATERIALS = {
    "water": (1.0, compound("H2O")),
    "fat": (0.95, dict(H=0.114, C=0.598, N=0.007, O=0.278, Na=0.001, S=0.001, Cl=0.001)),
    "soft-tissue": (1.06, dict(H=0.102, C=0.143, N=0.034, O=0.708, Na=0.002, P=0.003, S=0.003, Cl=0.002, K=0.003)),
    "bone": (1.92, dict(H=0.034, C=0.155, N=0.042, O=0.435, Na=0.001, Mg=0.002, P=0.103, S=0.003, Ca=0.225)),
    "pmma": (1.19, compound("C5H8O2")),
    "polyethylene": (0.94, compound("C2H4")),
    "ptfe": (2.2, compound("C2F4")),
    "quartz": (2.65, compound("SiO2")),
    "calcite": (2.71, compound("CaCO3")),
    "aluminium": (2.699, compound("Al")),
    "titanium": (4.506, compound("Ti")),
    "iron": (7.874, compound("Fe")),
    "copper": (8.96, compound("Cu")),
}

edges = [xraydb.xray_edge(element, "K").energy / 1e3 + side for element in ("Fe", "Cu") for side in (-0.003, 0.003)]
energies = np.sort(np.round([*np.geomspace(5, 800, 64), *edges], 3))
lines = [",".join(["keV", *MATERIALS])]
for energy in energies:
    per_mm = [
        density / 10 * sum(share * xraydb.mu_elam(element, 1e3 * energy) for element, share in shares.items())
        for density, shares in MATERIALS.values()
    ]
    lines.append(",".join([f"{energy:g}", *(f"{mu:.5g}" for mu in per_mm)]))
Path(__file__).with_suffix(".csv").write_text("\n".join(lines) + "\n")
