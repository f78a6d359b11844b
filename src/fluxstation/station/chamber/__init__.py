"""Chamber fluxes from files and from a live valve sequence."""
