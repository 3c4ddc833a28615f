"""What kernels and baselines are made of: parameters, their domains and default priors."""
