# The CSV log is written whatever this says.
mode: offline  # or online, or disabled
project: levrc
entity: null
group: null
