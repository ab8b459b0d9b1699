"""Annuities, net present cost and levelised costs."""
