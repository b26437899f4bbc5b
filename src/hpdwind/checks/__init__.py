"""Cross-checks of the forecast and validations of the search, each with its verdict."""
