"""Road networks in the TNTP format: NAME_net.tntp, with NAME_trips.tntp and NAME_node.tntp."""
