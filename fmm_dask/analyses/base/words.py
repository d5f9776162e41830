"""Numbers in sentences."""

import math


def amount(value: float) -> str:
    """Three significant figures, without exponents for everyday sizes."""
    if math.isnan(value):
        return "-"
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"
