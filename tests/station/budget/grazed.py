"""A made-up year of rotational grazing, with a known emission per animal."""

import numpy as np

from tests.processing.budget.meadow import meadow

KG_C_LU_DAY = 3.0
G_CH4_LU_DAY = 300.0
AREA_M2, PEN_M2, HERD_LU = 40_000, 10_000, 26


def grazed_year(seed=1):
    """The meadow, the tower's columns, the management file and the true year's respiration in g C m-2."""
    field = meadow(seed=seed)
    random = np.random.default_rng(seed + 100)
    dates, days, count = field.timeline.dates, field.timeline.days, field.timeline.length
    share = random.uniform(0.7, 0.95, count)
    text = 'area_ha = 4\nfootprint = "home"\n'
    density, lu_days = np.zeros(count), 0
    for first in range(100, 290, 24):
        text += f"[[grazing]]\nstart = {dates[first]}\nend = {dates[first + 9]}\ncows = 20\nheifers = 10\n"
        # The herd moves as one, so it is out of the footprint for half of the time.
        near = np.repeat((random.random(count // 4) < 0.5) * random.uniform(0.5, 3.5, count // 4), 4)
        density += (days >= first) * (days < first + 10) * near * share * HERD_LU / AREA_M2
        day = first + 16
        text += f"[[grazing]]\nstart = {dates[day]}\nend = {dates[day]}\nlivestock_units = {HERD_LU}\n"
        text += 'pen = { area_ha = 1, footprint = "home" }\n'
        density += (days == day) * share * HERD_LU / PEN_M2
        lu_days += 11 * HERD_LU
    text += "[intake]\ndry_matter_kg = 11\ncarbon_percent = 42\ndigestibility_percent = 72\n"
    text += "methane_kg_c = 0.225\ngrowth_kg_c = 0.1\n"
    columns = field.columns() | {
        "FC": field.measured + density * KG_C_LU_DAY / (12.011e-9 * 86400),
        "FCH4": density * G_CH4_LU_DAY / (16.043e-9 * 86400) + random.normal(0, 4, count),
        "FOOTPRINT_HOME": share,
        "STOCKING_DENSITY": density,
    }
    return field, columns, text, lu_days * KG_C_LU_DAY * 1000 / AREA_M2
