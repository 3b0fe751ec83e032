"""The hot loops, for people who build their own methods on them."""
