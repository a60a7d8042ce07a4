"""Draw the pictures of the manual's worked pages, from the examples that those pages run.

python docs/pictures/draw.py
"""

import contextlib
import tempfile
from pathlib import Path

import dmmpy

HERE = Path(__file__).resolve().parent


def save(figure, name):
    figure.savefig(HERE / f"{name}.png", dpi=100)


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for example in "nile", "seasonal", "seat_belts", "nowcast", "us_policy":
        dmmpy.init(example)

    save(dmmpy.detect("nile.csv").plot(), "break")
    save(dmmpy.forecast("co2.csv", horizon=8).plot(), "forecast")
    save(dmmpy.impact("seatbelts.csv", y=["drivers"], z=["PetrolPrice"], start="1983-02").plot(), "impact")

    save(dmmpy.run("nowcast.yaml", out=".").plot("nowcasts"), "nowcast")
    later = {"dataset.file": "us_vintage_2016-12-16.csv"}
    save(dmmpy.update("nowcast.yaml", overrides=later).plot_news(), "news")

    policy = dmmpy.run("us_policy.yaml")
    save(dmmpy.responses(policy, shocks=["policy"], series=["gdp", "prices", "rate"]).plot(), "responses")
    save(dmmpy.history(policy, series=["rate"]).plot(), "history")
