"""Write the mesh and the texture of models/hull from hull.yaml: python gazebo/make_hull.py"""

from pathlib import Path

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter

from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.params.gazebo import GazeboParams
from distance_keeping.sim.posed_lasers import Scene

FOLDER = Path(__file__).parent
HALF_HEIGHT = 6.0  # m
TILE = 4.0  # m of wall that the texture covers, each way
SIZE = 768  # px
PILE_SHRINKS_TEXTURE = 4.0


def mesh(chains):
    """Wavefront OBJ: each chain of corners, drawn up and down."""
    lines, first = ["# Written by make_hull.py."], 1
    for index, points in enumerate(chains):
        spans = np.diff(points, axis=0)
        lengths = np.hypot(*spans.T)
        tile = TILE / PILE_SHRINKS_TEXTURE if index else TILE
        for (x, y), along in zip(points, np.cumsum([0.0, *lengths]), strict=True):
            for z in (-HALF_HEIGHT, HALF_HEIGHT):
                lines += [f"v {x:.4f} {y:.4f} {z:g}", f"vt {along / tile:.4f} {z / tile:g}"]
        for dx, dy in spans / lengths[:, None]:
            lines.append(f"vn {-dy:.4f} {dx:.4f} 0")
            normal = first // 2 + 1 - index
            corners = [f"{first + k}/{first + k}/{normal}" for k in (0, 1, 3, 2)]
            lines.append(f"f {' '.join(corners)}")
            first += 2
        first += 2
    return "\n".join(lines) + "\n"


def texture(rng):
    """Painted plates with welds, rust, weed and barnacles, as blue, green, red. It tiles."""

    def noise(*sigma):
        field = gaussian_filter(rng.standard_normal((SIZE, SIZE)), sigma, mode="wrap")
        return field / field.std()

    def paint(colour, cover):
        image[:] += np.clip(cover, 0, 1)[..., None] * (np.array(colour) - image)

    image = np.full((SIZE, SIZE, 3), (150.0, 135.0, 120.0))
    rows, columns = np.mgrid[:SIZE, :SIZE]
    strake = SIZE // 4
    welds = ((rows + 60) % strake < 3) | ((columns + (rows + 60) // strake * 192) % 384 < 3)
    paint((45, 85, 160), 0.6 * (noise(30, 5) + 0.5 * noise(2, 2) - 0.9))
    paint((70, 65, 60), 0.8 * welds)
    paint((50, 95, 65), 0.7 * (noise(30, 30) + 0.6 * noise(3, 3) - 0.8))
    paint((215, 220, 220), 1.5 * (noise(1.2, 1.2) + 0.7 * noise(20, 20) - 2.9))
    return np.clip(image * (1 + 0.05 * noise(1, 1) + 0.06 * noise(12, 12))[..., None], 0, 255)


if __name__ == "__main__":
    setup = ParameterFiles([FOLDER / "hull.yaml"]).resolve(GazeboParams).gazebo
    (FOLDER / "models/hull/hull.obj").write_text(mesh(Scene(setup).wall.chains))
    picture = texture(np.random.default_rng(0)).astype(np.uint8)
    cv2.imwrite(str(FOLDER / "models/hull/hull.jpg"), picture, [cv2.IMWRITE_JPEG_QUALITY, 80])
