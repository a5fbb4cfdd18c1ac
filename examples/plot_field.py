"""Draw the real part and the modulus of a 2D field: plot_field.py FIELD.vtu PICTURE.png.

It needs meshio and matplotlib.
"""

import argparse

import matplotlib.pyplot as plt
import meshio


def main() -> None:
    """Read the field that the arguments name, and write its picture."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("field")
    parser.add_argument("picture")
    arguments = parser.parse_args()

    mesh = meshio.read(arguments.field)
    x, y = mesh.points[:, 0], mesh.points[:, 1]
    peak = float(mesh.point_data["modulus"].max())
    figure, panels = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
    styles = [("real", "Re u", "RdBu_r", -peak), ("modulus", "|u|", "magma", 0.0)]
    for panel, (name, title, colours, least) in zip(panels, styles, strict=True):
        image = panel.tripcolor(
            x,
            y,
            mesh.cells_dict["triangle"],
            mesh.point_data[name],
            shading="gouraud",
            cmap=colours,
            vmin=least,
            vmax=peak,
        )
        panel.set(title=title, aspect="equal")
        panel.set_axis_off()
        figure.colorbar(image, shrink=0.85)
    figure.savefig(arguments.picture, dpi=90)


if __name__ == "__main__":
    main()
