"""The HTTP interface: how requests are read and admitted, and how answers and errors leave."""
