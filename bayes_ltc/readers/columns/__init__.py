"""What every reader shares: sexes, ages, covariates, bands, units and totals."""
