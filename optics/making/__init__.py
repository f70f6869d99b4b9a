"""Growing a design: what a monitor sees, where it cuts each layer, and what comes out."""
