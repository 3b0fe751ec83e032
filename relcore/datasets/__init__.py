"""Tables printed in the papers, as mappings of columns that can be passed as ``data=``."""

from relcore.datasets._dataset import Dataset
from relcore.datasets._life import aircraft, zelen
from relcore.datasets._optical_discs import optical_discs

__all__ = ["Dataset", "aircraft", "optical_discs", "zelen"]
