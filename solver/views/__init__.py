"""What is drawn or listed of a grid: the map, a diagram, the inventory."""
