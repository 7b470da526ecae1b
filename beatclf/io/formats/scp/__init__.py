"""SCP-ECG (EN 1064). ecgdatakit reads it too, but brings 64 MB of network weights."""
