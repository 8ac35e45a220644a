"""Tables to bits, rounds of sampling and draining, rules, and the estimator."""
