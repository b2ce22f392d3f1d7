"""One module a device. Each defines DEVICE, and is found by being in this folder."""
