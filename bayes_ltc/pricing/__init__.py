"""Cash flows, premiums, reserves, portfolios and the sources of their risk."""
