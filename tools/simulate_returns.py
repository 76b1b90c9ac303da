"""Write data/returns_simulated.csv: a Nevada chart of 18 monthly lots, one of them bad."""

from pathlib import Path

import numpy as np
import pandas as pd

SHAPE, SCALE, GROUP_SD = 1.4, 260.0, 0.2
BAD_LOT, BAD_RATIO = 7, 2.5


def main() -> None:
    """Simulate the lots and count their returns by calendar month."""
    rng, months = np.random.default_rng(2024), pd.period_range("2024-01", periods=19, freq="M")
    rows = []
    for i, month in enumerate(months[:-1]):
        shipped = 10 * int(rng.integers(90, 130) + 4 * i)
        ratio = BAD_RATIO if i == BAD_LOT else np.exp(GROUP_SD * rng.normal())
        lives = SCALE * (rng.exponential(size=shipped) / ratio) ** (1 / SHAPE)
        returns = np.histogram(lives, np.arange(len(months) - i))[0]
        counts = dict(zip(map(str, months[i + 1 :]), returns, strict=True))
        rows.append({"lot": str(month), "shipped": shipped, **counts})
    chart = pd.DataFrame(rows).convert_dtypes()
    chart.to_csv(Path(__file__).parent.parent / "data" / "returns_simulated.csv", index=False)


if __name__ == "__main__":
    main()
