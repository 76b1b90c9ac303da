"""Simulation-based calibration, for test_calibration.py and benchmarks/sbc.py.

The simulations follow the manual's mathematics, and use bayesrel only through its public names.
"""

from calibration import accelerated, cycles, hazards, modes, phase_type, populations

CASES = {
    name: case
    for module in (populations, accelerated, hazards, phase_type, cycles, modes)
    for name, case in module.CASES.items()
}
