"""One module a format. Each turns a batch of records into bytes."""
