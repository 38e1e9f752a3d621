"""Signal-processing helpers, one of each: blocks, gaps, robust statistics, resampling, spectra and QRS detection."""
