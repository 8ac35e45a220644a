"""The paper: sampling (its Algorithm 1), draining (Algorithm 2), and the two together."""
