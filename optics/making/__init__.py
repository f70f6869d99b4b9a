"""The simulated deposition of a design: what a monitor sees, where it ends each layer, and what coating comes out.

To *cut* a layer is to close the shutter. `steps` splits the design into the layers that are grown, and `plan` says how
each is monitored, at the wavelengths that `wavelengths` proposes. `chamber` grows many runs with random errors. It
computes their signal with `growing`, and cuts them by the rules in `monitors`. `deposit` is the public call.
"""
