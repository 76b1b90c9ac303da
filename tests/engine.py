"""The marine engine as Aguado Limones prints it."""

import bayesrel as br


def weibull(shape, scale, threshold=0.0, unit=1.0):
    return br.Life.known("weibull", shape=shape, scale=scale / unit, threshold=threshold / unit)


def returns(on_failure, after_repair, after_preventive, repair_time, preventive_time, unit=1.0):
    rates, times = (r * unit for r in (5, -95, -82)), (repair_time / unit, preventive_time / unit)
    return br.Returns(*rates, on_failure, -1, after_repair, after_preventive, *times)


LIVES = {
    "turbo": (4.888, 5884.863, 0),
    "coolant_pump": (2.49, 3587.605, 1894.59),
    "seawater_pump": (0.95, 2315.519, 3654.421),
}
RETURNS = {
    "turbo": (-4320, -8222, -763, 10, 7),
    "coolant_pump": (-1310, -1757, -835, 8, 5),
    "seawater_pump": (-2110, -2672, -813, 8, 6),
}


def published(name):
    return weibull(*LIVES[name]), returns(*RETURNS[name])
