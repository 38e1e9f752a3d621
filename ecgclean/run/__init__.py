"""From a request to its results: configs, the pipeline, batches and live streams."""
