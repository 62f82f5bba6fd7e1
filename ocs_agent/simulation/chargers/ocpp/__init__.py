"""An OCPP 1.6J charger, from the specification and from what owners of each make have reported."""
