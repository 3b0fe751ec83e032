"""Real images from inside scikit-image's wheel, read so that nothing can be downloaded."""

from importlib.resources import files

import numpy as np
from PIL import Image


def sample_image(name):
    with Image.open(files("skimage.data") / f"{name}.png") as image:
        return np.array(image)
