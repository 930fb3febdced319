"""The objects that users hold: thin faces that name, format, store and delegate."""
