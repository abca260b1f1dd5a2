# The next room's turn begins when the first member goes, and not the last.
s/others + room->has_proxy/(others > 0) + room->has_proxy/
