"""Files and surveys to counts, panels and age-by-year surfaces."""
