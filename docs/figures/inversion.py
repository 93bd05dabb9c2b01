"""Draw the README's figure: ``python docs/figures/inversion.py``."""

from pathlib import Path

import qutip_supermaps as qs

results = qs.sweep(
    qs.IsometryInversion, [qs.Sequential, qs.Parallel], over={"d": [2, 3, 4], "n": range(21)}
)
ax = qs.plot_merit(results)
ax.set_title("Undoing an unknown encoding of d levels", size=9)
ax.figure.savefig(Path(__file__).with_suffix(".png"), dpi=300)
