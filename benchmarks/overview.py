"""Draw the README's figure: python benchmarks/overview.py docs/images/overview.png

It needs the monthly sea surface temperature, which the loader finds or downloads.
"""

import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from pysensors_ising import SSPOR, IsingGreedy, benchmark, datasets, plotting

N_SENSORS, NOISE_SHARE, QR_MODES = 12, 0.25, 50
COUNTS = [3, 5, 8, 12, 18, 25, 35, 50, 75]
NAMES = {
    "qr-lstsq": "QR, least squares",
    "qr": "QR, regularized",
    "ising": "IsingGreedy",
    "risk": "RiskGreedy",
    "none": "No sensors: the mean",
}


def draw_curves(data, ax):
    table = benchmark(
        data.snapshots,
        COUNTS,
        NOISE_SHARE,
        n_basis_modes=QR_MODES,
        split="time",
        methods=["qr-lstsq", "qr", "risk", "none"],
        models={"ising": SSPOR(optimizer=IsingGreedy())},
    )
    table = table.set_index("method").loc[list(NAMES)].rename(NAMES).reset_index()
    table.attrs = {}  # The line at p = r would hold for QR alone.
    plotting.risk_curves(table[["method", "n_sensors", "rmse"]], ax)
    ax.set(title="Error on later months", ylabel="RMSE (°C)", ylim=(0, 2.6))
    ax.legend(
        ncols=3,
        columnspacing=0.8,
        handlelength=1.4,
        fontsize=8,
        frameon=False,
        loc="upper center",
    )
    ax.grid(alpha=0.25)


def main(path):
    data = datasets.sst_monthly()
    train = data.snapshots[: round(0.8 * len(data.snapshots))]
    noise = NOISE_SHARE * data.scale
    model = SSPOR(optimizer=IsingGreedy(), n_sensors=N_SENSORS, noise=noise).fit(train)
    sensors, h = model.selected_sensors, model.landscape().h
    cells = pd.DataFrame(data.coordinates[:, ::-1], columns=["Longitude", "Latitude"])

    figure = Figure(figsize=(11.2, 5.7), dpi=125, layout="constrained")
    alone, repelled, bars, curves = figure.subplots(2, 2).flat
    plotting.field(
        h,
        sensors,
        coordinates=cells,
        label="1-point energy h",
        cmap="YlGnBu_r",
        vmax=np.nanquantile(h, 0.85),
        ax=alone,
    )
    equatorial = sensors[cells["Latitude"][sensors].abs().argmin()]
    plotting.two_point_landscape(
        model,
        [equatorial],
        coordinates=cells,
        cmap="RdPu",
        numbered=False,
        label="2-point energy J",
        ax=repelled,
    )
    plotting.uncertainty(
        model, coordinates=cells, label="Standard deviation (°C)", vmax=1.2, ax=bars
    )
    draw_curves(data, curves)
    alone.set_title(f"The Ising landscape, and its {N_SENSORS} sensors")
    repelled.set_title("Where one of them repels the others")
    bars.set_title("Error bars, known before any reading")
    figure.supxlabel(
        "Sea surface temperature: NOAA ERSST v5", x=0.99, ha="right", size=8
    )
    figure.savefig(path)
    Image.open(path).convert("RGB").save(path, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1])
