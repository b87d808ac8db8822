"""Links to instruments, and the text, SCPI and Modbus exchanges over them."""
