"""One file for each make. docs/adding-a-charger.md shows how to write one."""
