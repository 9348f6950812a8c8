"""Pictures. Each module loads Matplotlib, so none is imported until it is needed."""
