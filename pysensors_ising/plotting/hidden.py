"""Sensors in three dimensions that the field's surface hides from view."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from mpl_toolkits.mplot3d.proj3d import proj_transform

from ..core.arrays import BoolArray, FloatArray

HIDDEN = "0.55"

# A surface must lie in front by this share of the scene's depth, to hide a point.
THINNEST = 1e-3


class Occlusion(Artist):
    """Restyles dots and their numbers before each drawing, so the view may turn.

    A sensor shows if any of its ``sights`` (k, 3) does. ``corners`` are (t, 3, 3).
    """

    def __init__(
        self,
        corners: FloatArray,
        sights: list[FloatArray],
        dots: Any,
        numbers: dict[int, Any],
    ) -> None:
        super().__init__()
        self.corners, self.sights = corners, sights
        self.dots, self.numbers = dots, numbers
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        """Nothing of its own."""
        view = self.dots.axes.get_proj()
        triangles = _projected(self.corners, view)
        low, high = triangles.min(axis=1), triangles.max(axis=1)
        slack = THINNEST * np.ptp(triangles[..., 2])
        is_hidden = np.zeros(len(self.sights), bool)
        for k, own in enumerate(self.sights):
            points = _projected(own, view)
            is_near = (low[:, :2] <= points[:, :2].max(axis=0)).all(axis=1)
            is_near &= (high[:, :2] >= points[:, :2].min(axis=0)).all(axis=1)
            is_hidden[k] = _behind(points, triangles[is_near], slack).all()
        self.dots.set_facecolor(["none" if each else "w" for each in is_hidden])
        self.dots.set_edgecolor([HIDDEN if each else "k" for each in is_hidden])
        for k, text in self.numbers.items():
            text.set(color=HIDDEN if is_hidden[k] else "k")
            text.set(fontweight="normal" if is_hidden[k] else "bold")


def _projected(points: FloatArray, view: FloatArray) -> FloatArray:
    """Across, up, and the depth, which grows away from the eye."""
    flat = proj_transform(*points.reshape(-1, 3).T, view)
    return np.column_stack(flat).reshape(points.shape)


def _behind(points: FloatArray, triangles: FloatArray, slack: float) -> BoolArray:
    """Which projected points (k, 3) lie behind any of the triangles (t, 3, 3)."""
    rays = triangles[None, ..., :2] - points[:, None, None, :2]
    ahead, behind = np.roll(rays, -1, axis=2), np.roll(rays, 1, axis=2)
    areas = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    with np.errstate(divide="ignore", invalid="ignore"):  # A triangle is seen edge on.
        shares = areas / areas.sum(axis=2, keepdims=True)
        depths = np.sum(shares * triangles[..., 2], axis=2)
    is_inside = (shares >= -1e-9).all(axis=2)
    return np.asarray((is_inside & (depths < points[:, 2:] - slack)).any(axis=1))
