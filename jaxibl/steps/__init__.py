"""One change in roughness for each row of a table: its flow, and where a sensor may stand."""
