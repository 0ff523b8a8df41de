"""From a conductivity to electrode voltages and their derivatives."""
