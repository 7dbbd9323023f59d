"""Sensors behind a surface look hidden, from wherever it is seen."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from pysensors_ising import plotting

POINTS = np.random.default_rng(0).standard_normal((400, 3))
POINTS /= np.linalg.norm(POINTS, axis=1, keepdims=True)


@pytest.mark.parametrize(("elevation", "azimuth"), [(30, -60), (-20, 100)])
def test_on_a_ball_those_that_face_away_are_grey(elevation, azimuth):
    up, around = np.radians([elevation, azimuth])
    eye = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    sensors = np.flatnonzero(np.abs(POINTS @ eye) > 0.3)[:30]
    ax = plotting.field(
        POINTS[:, 0],
        sensors,
        coordinates=POINTS,
        triangles=ConvexHull(POINTS).simplices,
        ax=Figure().subplots(),
    )
    ax.view_init(elevation, azimuth)
    ax.figure.draw_without_rendering()
    faces_away = POINTS[sensors] @ eye < 0
    assert [text.get_color() != "k" for text in ax.texts] == list(faces_away)
    assert np.sum(ax.collections[-1].get_facecolor()[:, 3] == 0) == faces_away.sum()
