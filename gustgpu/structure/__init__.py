"""The structure: nodes, modes, strips, and the weights of the time step."""
