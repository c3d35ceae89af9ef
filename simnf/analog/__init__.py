"""What architectures share: apertures, controls, networks, budgets and coupling."""
