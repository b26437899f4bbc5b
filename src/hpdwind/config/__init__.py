"""From YAML to a validated config. Units are parsed here and nowhere else."""
