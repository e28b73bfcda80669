"""The AC power flow at the present set-points, and the limits that it passes."""
