"""The subcommands that the command line loads on demand."""
