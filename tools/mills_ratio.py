"""Print the polynomial behind the normal tail in cpp/include/expofit/math/normal.hpp."""

import mpmath as mp

PIVOT, TERMS = 5, 24


def scaled_ratio(t: mp.mpf) -> mp.mpf:
    """(d + PIVOT) times Mills's ratio, at t = (d - PIVOT) / (d + PIVOT)."""
    if t == 1:
        return mp.mpf(1)
    d = PIVOT * (1 + t) / (1 - t)
    return (d + PIVOT) * mp.ncdf(-d) / mp.npdf(d)


if __name__ == "__main__":
    mp.mp.dps = 50
    coefficients, error = mp.chebyfit(scaled_ratio, [-1, 1], TERMS, error=True)
    print(", ".join(repr(float(c)) for c in reversed(coefficients)))
    print(f"largest error {float(error):.1e}")
