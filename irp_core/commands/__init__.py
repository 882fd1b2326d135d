"""What each subcommand of `irp` does. None of this is for importing from other programs."""
