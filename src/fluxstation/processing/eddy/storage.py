"""What accumulates in the air below the instruments."""


def storage_flux(change: float, capacity_per_m3: float, height_m: float, interval_s: float) -> float:
    """The storage term from one height, whose change stands for the whole column's (Aubinet et al. 2001).

    For a gas, `change` is in dry mixing ratio and the capacity is mol of dry air per m3. For heat they
    are in K and J m-3 K-1.
    """
    return change * capacity_per_m3 * height_m / interval_s
