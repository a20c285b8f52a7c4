"""Serial ports, and the conversation with the device on one."""
