"""Running chains: in this process, on the cores, or on a cluster."""
