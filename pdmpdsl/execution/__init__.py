"""Running an experiment: scheduling its paths on threads or a cluster, with checkpoints."""
