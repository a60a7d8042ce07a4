"""What the series has beside its signal.

y[t] = signal[t] + noise + outlier + gross error
"""

from dataclasses import replace

from dmmpy.components.defaults import SdPrior
from dmmpy.components.layout import SERIES, Layout
from dmmpy.spec.components import Components

GROSS = 30.0  # steps
NOISE_SD = SdPrior(median=0.3, least=1e-4, width=1.5, covers_rounding=True)
OUTLIER_SD = SdPrior(median=5.0, least=2.5, width=1.0, is_event=True)
GROSS_ERROR_SD = SdPrior(median=200.0, least=GROSS, width=1.5, is_event=True, reaches_largest=True)


def add_noise(layout: Layout, components: Components) -> None:
    if not (noise := components.noise):
        return
    outlier_sd = replace(OUTLIER_SD, reaches_largest=not noise.gross_errors)
    layout.add_shocks(noise, "noise", [SERIES], "the noise", NOISE_SD)
    layout.add_event(noise.outliers, "outlier", SERIES, "outlier", "an outlier", outlier_sd)
    layout.add_event(noise.gross_errors, "gross_error", SERIES, "gross_error", "a gross error", GROSS_ERROR_SD)
