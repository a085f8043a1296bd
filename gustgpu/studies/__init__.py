"""Work that joins the ensembles with their statistics."""
