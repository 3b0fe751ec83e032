"""Wear measured at inspections."""

from relcore.datasets._dataset import Dataset, make_dataset

# For each liner, its (hours, mm).
LINERS = [
    [(11300, 0.90), (14680, 1.30), (31270, 2.85)],
    [(11360, 0.80), (17200, 1.35)],
    [(11300, 1.50), (21970, 2.00)],
    [(12300, 1.00), (16300, 1.35)],
    [(14810, 1.90), (18700, 2.25), (28000, 2.75)],
    [(9700, 1.10), (19710, 2.60), (30450, 3.00)],
    [(10000, 1.20), (30450, 2.75), (37310, 3.05)],
    [(6860, 0.50), (17200, 1.45), (24710, 2.15)],
    [(2040, 0.40), (12580, 2.00), (16620, 2.35)],
    [(7540, 0.50), (8840, 1.10), (9770, 1.15), (16300, 2.10)],
    [(8510, 0.80), (14930, 1.45), (21560, 1.90)],
    [(18320, 2.20), (25310, 3.00), (37310, 3.70), (45000, 3.95)],
    [(10000, 2.10), (16620, 2.75), (30000, 3.60)],
    [(9350, 0.85), (15970, 1.20)],
    [(13200, 2.00)],
    [(7700, 1.05)],
    [(7700, 1.60)],
    [(8250, 0.90)],
    [(3900, 1.15)],
    [(7700, 1.20)],
    [(9096, 0.50)],
    [(19800, 1.60)],
    [(10450, 0.40)],
    [(12100, 1.00)],
    [(12000, 1.95), (27300, 2.70), (49500, 3.15), (56120, 4.05)],
    [(8800, 1.40)],
    [(2200, 0.40)],
    [(33000, 2.90), (38500, 3.25), (55460, 4.10)],
    [(8800, 0.50), (27500, 2.15)],
    [(8250, 0.70)],
    [(18755, 1.15)],
    [(8490, 0.95)],
]


def cylinder_liners() -> Dataset:
    """The wear of 32 cylinder liners in marine diesel engines, measured to the nearest 0.05 mm.

    A row for each inspection: ``liner``, ``time`` in operating hours, and ``wear`` in mm.

    >>> len(cylinder_liners()["wear"]), float(cylinder_liners()["wear"].max())
    (64, 4.1)
    """
    return make_dataset(
        "Giorgio, Guida and Pulcini (2010), Table 1",
        liner=[number for number, readings in enumerate(LINERS, 1) for _ in readings],
        time=[float(hours) for readings in LINERS for hours, _ in readings],
        wear=[mm for readings in LINERS for _, mm in readings],
    )
