"""A small OpenFOAM case: a channel of unit cubes that is one cell thick."""

import gzip
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

WIDTH, HEIGHT = 8, 5
WARMER = 5.0  # The floor is, than the cells beside it.
GRADIENT = 3.0  # At the outlet. The inlet slips, and the rest has no gradient.
TYPES = {"inlet": "patch", "outlet": "patch", "seam": "processor"}


def temperature(x, y, time):
    """With digits that single precision lacks."""
    return 101325 + np.sin(0.7 * x + time) + np.cos(0.9 * y * time) / 3


def velocity(x, y, time):
    return np.stack([np.sin(x + time), y * np.cos(time), 0 * x], axis=-1)


def stress(x, y, time):
    """In OpenFOAM's order, with each component's row and column as its digits."""
    return np.array([11, 12, 13, 22, 23, 33]) + 0.001 * (x + y + time)[:, None]


FIELDS = {
    "T": ("scalar", temperature),
    "U": ("vector", velocity),
    "R": ("symmTensor", stress),
}


@dataclass(frozen=True)
class Channel:
    """Its ``columns`` of cells. A baffle of height 2 stands at x = 3."""

    columns: range = range(WIDTH)
    is_wedge: bool = False
    has_baffle: bool = False
    region: str = ""
    form: str = "ascii"

    def write(self, folder, times, fields=("T", "U", "R")):
        faces = self._faces()
        self._write_mesh(Path(folder, "constant", self.region, "polyMesh"), faces)
        y, x = np.indices((HEIGHT, len(self.columns))).reshape(2, -1) + 0.5
        for time, name in ((time, name) for time in times for name in fields):
            kind, function = FIELDS[name]
            values = function(x + self.columns[0], y, time)
            on_floor = values[[face[1] for face in faces["floor"]]] + WARMER
            on_outlet = values[[face[1] for face in faces["outlet"]]]
            ends = {k: b"type zeroGradient;" for k in faces if k != "inner"}
            ends["inlet"] = b"type slip;"
            ends["outlet"] = b"type fixedGradient; gradient " + self._list(
                kind, 0 * on_outlet + GRADIENT
            )
            ends["floor"] = b"type fixedValue; value " + self._list(kind, on_floor)
            body = b"dimensions [0 0 0 0 0 0 0];\ninternalField " + self._list(
                kind, values
            )
            body += b"boundaryField\n{\n%s}" % b"".join(
                b"%s\n{\n%s\n}\n" % (k.encode(), end) for k, end in ends.items()
            )
            path = Path(folder, f"{time:g}", self.region, name)
            _write(path, f"vol{kind[0].upper()}{kind[1:]}Field", body, self.form)

    def write_decomposed(self, folder, times, **options):
        """On two processors, of which the first has the right half."""
        for rank, columns in enumerate([range(4, WIDTH), range(4)]):
            replace(self, columns=columns).write(
                Path(folder, f"processor{rank}"), times, **options
            )

    def _list(self, kind, values):
        head = f"nonuniform List<{kind}>\n{len(values)}\n(".encode()
        if self.form == "binary":
            return head + values.astype("<f8").tobytes() + b");\n"
        rows = map(_vector if values.ndim > 1 else repr, values.tolist())
        return head + "\n".join(rows).encode() + b");\n"

    def _faces(self):
        """By patch, each face's points and cells."""
        count, faces = len(self.columns), defaultdict(list, inner=[])

        def face(*corners):
            return [i + (count + 1) * (j + (HEIGHT + 1) * k) for i, j, k in corners]

        for j, i in np.ndindex(HEIGHT, count):
            cell, x, up, on = i + count * j, self.columns[i], j + 1, i + 1
            east = face((on, j, 0), (on, up, 0), (on, up, 1), (on, j, 1))
            north = face((i, up, 0), (i, up, 1), (on, up, 1), (on, up, 0))
            top = face((i, j, 1), (on, j, 1), (on, up, 1), (i, up, 1))
            if on == count:
                faces["outlet" if x == WIDTH - 1 else "seam"].append((east, cell))
            elif self.has_baffle and x == 2 and j < 2:
                faces["upwind"].append((east, cell))
                faces["downwind"].append((east[::-1], cell + 1))
            else:
                faces["inner"].append((east, cell, cell + 1))
            faces["inner" if up < HEIGHT else "ceiling"].append(
                (north, cell, cell + count)
            )
            if not i:
                faces["seam" if x else "inlet"].append(
                    ([p - 1 for p in east[::-1]], cell)
                )
            if not j:
                faces["floor"].append(([p - count - 1 for p in north[::-1]], cell))
            faces["front"].append((top, cell))
            faces["back"].append(
                ([p - (count + 1) * (HEIGHT + 1) for p in top[::-1]], cell)
            )
        names = ["inner", "floor", "ceiling", "inlet", "outlet", "front", "back"]
        names += ["upwind", "downwind"] * self.has_baffle + ["seam"] * ("seam" in faces)
        return {name: faces[name] for name in names}

    def _write_mesh(self, folder, faces):
        points = [
            (self.columns[0] + i, j, (k - 0.5) * (0.08 * j if self.is_wedge else 1))
            for k, j, i in np.ndindex(2, HEIGHT + 1, len(self.columns) + 1)
        ]
        side = "wedge" if self.is_wedge else "empty"
        types, patches, start = TYPES | {"front": side, "back": side}, [], 0
        for name, own in faces.items():
            kind, other = types.get(name, "wall"), int(self.columns[0] > 0)
            ranks = f"neighbProcNo {other}; " * (name == "seam")
            patches.append(
                f"{name} {{ type {kind}; nFaces {len(own)}; "
                f"startFace {start}; {ranks}}}"
            )
            start += len(own)
        every = [face for own in faces.values() for face in own]
        for name, kind, rows in (
            ("points", "vectorField", map(_vector, points)),
            ("faces", "faceList", (f"4{_vector(face[0])}" for face in every)),
            ("owner", "labelList", (face[1] for face in every)),
            ("neighbour", "labelList", (face[2] for face in faces["inner"])),
            ("boundary", "polyBoundaryMesh", patches[1:]),
        ):
            rows = list(map(str, rows))
            body = "{}\n(\n{}\n)\n".format(len(rows), "\n".join(rows))
            _write(folder / name, kind, body.encode(), "ascii")


def _vector(values):
    return f"({' '.join(map(str, values))})"


def _write(path, kind, body, form):
    path.parent.mkdir(parents=True, exist_ok=True)
    spelt = "binary" if form == "binary" else "ascii"
    head = f'version 2.0; format {spelt}; arch "LSB;label=32;scalar=64";'
    head += f" class {kind}; object {path.name};"
    text = f"FoamFile\n{{\n{head}\n}}\n".encode() + body
    if form == "gzip":
        path, text = path.with_name(f"{path.name}.gz"), gzip.compress(text)
    path.write_bytes(text)
