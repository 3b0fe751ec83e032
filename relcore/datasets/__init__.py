"""Tables printed in the papers, as mappings of columns that can be passed as ``data=``."""

from relcore.datasets._dataset import Dataset
from relcore.datasets._life import aircraft, zelen
from relcore.datasets._optical_discs import optical_discs
from relcore.datasets._wear import cylinder_liners

__all__ = ["Dataset", "aircraft", "cylinder_liners", "optical_discs", "zelen"]
