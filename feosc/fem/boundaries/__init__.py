"""Free, fixed and absorbing boundaries, sponge layers, and the contact of fluid with solid. All stay passive."""
