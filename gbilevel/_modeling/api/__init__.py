"""What a modeller holds: the model, its levels, and gurobipy's habits on them."""
