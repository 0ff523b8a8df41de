"""A picture of what was read from a file."""

from collections.abc import Collection

import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator

from levrc.measurement import Measurement, remove_ground
from levrc.plots.domain import DIVERGING, draw_domain
from levrc.plots.volume import draw_body


def inspection(measurement: Measurement, suspects: Collection[int], unused: Collection[int]) -> Figure:
    figure = Figure(figsize=(14, 4.6), layout=ConstrainedLayoutEngine(w_pad=0.1), dpi=100)
    is_volume = measurement.setup.is_volume
    domain = figure.add_subplot(1, 3, 1, projection="3d" if is_volume else None)
    panels = [figure.add_subplot(1, 3, number) for number in (2, 3)]
    (draw_body if is_volume else draw_domain)(domain, measurement.setup, suspects, unused)
    domain.set_title("electrodes (red: suspect, grey: unused)", fontsize=10)
    valid, reference = measurement.valid, measurement.reference
    change = remove_ground(measurement.voltages - (0 if reference is None else reference), measurement.channels, valid)
    known = not (measurement.setup.protocol and measurement.setup.protocol.voltage_unit is None)
    change = np.where(valid, change, np.nan)
    title_of_change = "voltages" if reference is None else "change from the reference"
    matrices = [
        ("currents", "mA" if known else "no unit", "electrode", 1e3 * measurement.currents),
        (title_of_change, "mV" if known else "no unit", "channel", 1e3 * change if known else change),
    ]
    for panel, (name, unit, rows, values) in zip(panels, matrices, strict=True):
        peak, box = max(np.nanmax(abs(values)), 1e-12), (0.5, values.shape[1] + 0.5, len(values) + 0.5, 0.5)
        colours = DIVERGING.with_extremes(bad="0.6")
        image = panel.imshow(values, colours, vmin=-peak, vmax=peak, aspect="auto", extent=box)
        panel.set(xlabel="pattern", ylabel=rows)
        panel.set_title(name + " (grey: missing)" * bool(np.isnan(values).any()), fontsize=10)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
        figure.colorbar(image, label=unit)
    return figure
