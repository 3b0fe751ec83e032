"""Life models beyond the location-scale ones, on the general likelihood."""
