"""The PING circuits of ter Wal and Tiesinga (2017). Inside this folder, time is in ms."""
