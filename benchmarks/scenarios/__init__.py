"""What scenarios gain over running them all inside one function."""
