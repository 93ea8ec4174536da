"""Finding damage, estimating missing samples, and following steady tones."""
