"""One module for each subcommand of `delaypop`."""
