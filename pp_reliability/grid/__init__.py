"""The net, read once into frozen arrays: zones, switches, feeders and faults."""
