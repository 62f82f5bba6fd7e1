"""OCPP 1.6J without I/O: a `Session` for each charger's socket, and a driver for each of its connectors."""
