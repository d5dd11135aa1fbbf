"""Tables and figures that several commands share."""
